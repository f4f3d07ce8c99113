"""The headline: `farm submit` against FFmpeg with x264 veryfast. docs/performance.md gives the method.

FARM_CORPUS=... python -m tests.benchmarks.race [rates|speed] [SETTING ...]
"""

import math
import statistics
import sys
import tempfile
from pathlib import Path

import av

from tests.benchmarks._contest import SETTINGS, X264, Farm, bd_rates, long_clip, short_clips, speed
from tests.support.oracle import ffmpeg

TIMED_SECONDS = 300  # so that neither side's start-up counts


def timed_clip(folder, setting):
    """The long clip, repeated to last five minutes."""
    source = long_clip(folder, setting)
    path = folder / f"timed_{source.name}"
    if not path.exists():
        with av.open(str(source)) as container:
            repeats = math.ceil(TIMED_SECONDS * av.time_base / container.duration)
        listing = path.with_suffix(".txt")
        listing.write_text(f"file {source.name}\n" * repeats)
        ffmpeg("-f", "concat", "-i", listing, "-t", TIMED_SECONDS, "-c", "copy", path)
    return path


def print_rates(folder, theirs, ours):
    print("| clip | BD-rate: PSNR | chroma PSNR | SSIM | VMAF |\n|---|---|---|---|---|")
    table = {clip.stem: bd_rates(theirs, ours, clip) for clip in short_clips(folder, ours.setting)}
    table["mean"] = [statistics.mean(column) for column in zip(*table.values(), strict=True)]
    for clip, rates in table.items():
        print(f"| {clip} | " + " | ".join(f"{rate:+.1f}%" for rate in rates) + " |", flush=True)


def print_speed(folder, theirs, ours):
    their_seconds, our_seconds = speed([theirs, ours], timed_clip(folder, ours.setting), runs=3)
    print(f"CPU: {our_seconds:.2f} s against {their_seconds:.2f} s, {their_seconds / our_seconds:.2f}x", flush=True)


PARTS = {"rates": print_rates, "speed": print_speed}


def main():
    words = sys.argv[1:]
    if unknown := set(words) - {*PARTS, *SETTINGS}:
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*PARTS, *SETTINGS])}")
    with tempfile.TemporaryDirectory() as name:
        for title in [word for word in words if word in SETTINGS] or SETTINGS:
            print(f"\n{title}\n")
            for part in [word for word in words if word in PARTS] or PARTS:
                PARTS[part](Path(name), X264(SETTINGS[title], "veryfast"), Farm(SETTINGS[title]))


if __name__ == "__main__":
    main()
