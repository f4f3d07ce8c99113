"""The headline: `farm submit` against FFmpeg with x264. docs/performance.md gives the method.

FARM_CORPUS=... python -m tests.benchmarks.race [rates|speed] [SECONDS] [SETTING ...]
"""

import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

import av

from tests.benchmarks._contest import SETTINGS, X264, Farm, bd_rates, long_clip, short_clips, speed
from tests.support.oracle import ffmpeg

TIMED_SECONDS = 300  # so that neither side's start-up counts
CHROMA_BAR = 5  # percent, on every clip, against veryfast tuned for PSNR


def timed_clip(folder, setting, seconds):
    """The long clip, repeated to last as long as is asked."""
    source = long_clip(folder, setting)
    path = folder / f"timed_{source.name}"
    if not path.exists():
        with av.open(str(source)) as container:
            repeats = math.ceil(seconds * av.time_base / container.duration)
        listing = path.with_suffix(".txt")
        listing.write_text(f"file {source.name}\n" * repeats)
        ffmpeg("-f", "concat", "-i", listing, "-t", seconds, "-c", "copy", path)
    return path


def print_rates(folder, theirs, ours, _):
    print("| clip | BD-rate: PSNR | chroma PSNR | SSIM | VMAF | XPSNR |\n|---|---|---|---|---|---|")
    table = {clip.stem: bd_rates(theirs, ours, clip) for clip in short_clips(folder, ours.setting)}
    table["mean"] = [statistics.mean(column) for column in zip(*table.values(), strict=True)]
    for clip, rates in table.items():
        print(f"| {clip} | " + " | ".join(f"{rate:+.1f}%" for rate in rates) + " |", flush=True)
    if ours.setting.bars:
        chroma = f"; chroma at most {CHROMA_BAR:+}% on every clip" if theirs.preset == "veryfast" else ""
        print(f"Bars: mean PSNR at most {ours.setting.bars[1]:+}%{chroma}")


def print_speed(folder, theirs, ours, seconds):
    their_seconds, our_seconds = speed([theirs, ours], timed_clip(folder, ours.setting, seconds), runs=3)
    bar = f" (bar {ours.setting.bars[0]}x)" if ours.setting.bars else ""
    ratio = their_seconds / our_seconds
    print(f"CPU: {our_seconds:.2f} s against {their_seconds:.2f} s, {ratio:.2f}x{bar}", flush=True)


PARTS = {"rates": print_rates, "speed": print_speed}


def main():
    words = sys.argv[1:]
    if unknown := {word for word in words if not word.isdigit()} - {*PARTS, *SETTINGS}:
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*PARTS, *SETTINGS])}")
    seconds = next((int(word) for word in words if word.isdigit()), TIMED_SECONDS)
    os.environ.setdefault("FARM_SIMD", "avx2")
    with tempfile.TemporaryDirectory() as name:
        for title in [word for word in words if word in SETTINGS] or SETTINGS:
            print(f"\n{title}\n")
            for part in [word for word in words if word in PARTS] or PARTS:
                setting = SETTINGS[title]
                PARTS[part](Path(name), X264(setting, setting.preset), Farm(setting), seconds)


if __name__ == "__main__":
    main()
