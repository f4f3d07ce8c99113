"""The headline: `farm submit` against FFmpeg with x264 veryfast. docs/performance.md gives the method.

FARM_CORPUS=... python -m tests.benchmarks.race [SETTING ...]
"""

import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks._contest import SETTINGS, X264, Farm, bd_rates, long_clip, short_clips, speed


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title in sys.argv[1:] or SETTINGS:
            setting = SETTINGS[title]
            ours, theirs = Farm(setting), X264(setting, "veryfast")
            print(f"\n{title}\n\n| clip | BD-rate: PSNR | chroma PSNR | SSIM | VMAF |\n|---|---|---|---|---|")
            table = {clip.stem: bd_rates(theirs, ours, clip) for clip in short_clips(folder, setting)}
            table["mean"] = [statistics.mean(column) for column in zip(*table.values(), strict=True)]
            for clip, rates in table.items():
                print(f"| {clip} | " + " | ".join(f"{rate:+.1f}%" for rate in rates) + " |")
            their_seconds, our_seconds = speed([theirs, ours], long_clip(folder, setting))
            print(f"\nCPU: {our_seconds:.2f} s against {their_seconds:.2f} s, {their_seconds / our_seconds:.2f}x")


if __name__ == "__main__":
    main()
