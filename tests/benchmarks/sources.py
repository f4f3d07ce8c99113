"""Sources that give no vectors, against FFmpeg with x264 veryfast. docs/performance.md gives the method.

FARM_CORPUS=... python -m tests.benchmarks.sources [rates|speed|cascade] [SECONDS] [SOURCE ...]
"""

import os
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tests.benchmarks._contest import SETTINGS, X264, Farm, Setting, bd_rates, speed
from tests.support.oracle import ffmpeg

SD = "scale=720:576"
FOOTAGE = {  # all but the last have fast or uneven motion
    "football": ("football_486_422.mp4", "crop=720:480:0:0,pad=720:576:0:48"),
    "crew": ("natural_crew_4cif.mp4", f"framestep=2,{SD}"),
    "stefan": ("stefan_sif.mp4", SD),
    "flower": ("natural_flower_720p.264", SD),
}
FRAMES = 125
CASCADE_BAR = 1.15


@dataclass(frozen=True)
class Kind:
    suffix: str
    coding: str
    bar: float | None = None
    effect: str = "null"
    share: float = 1.0  # of the timed length, where decoding is so slow that start-up counts for as little


KINDS = {
    "imx": Kind("ts", "-c:v mpeg2video -pix_fmt yuv422p -g 1 -b:v 40M -qmin 1", 2.5),
    "dv": Kind("avi", "-c:v dvvideo -pix_fmt yuv420p", 2.1),
    "mpeg4": Kind("avi", "-c:v mpeg4 -pix_fmt yuv420p -b:v 2500k -g 250", 2.6),
    "h264": Kind("mp4", "-c:v libx264 -pix_fmt yuv420p -preset fast -crf 18", 2.0),
    "ffv1": Kind("mkv", "-c:v ffv1 -level 3 -g 1 -pix_fmt yuv422p10le", share=0.1),
    "prores": Kind("mov", "-c:v prores -profile:v 3 -pix_fmt yuv422p10le", share=0.3),
    "h264-1080i": Kind(
        "ts",
        "-c:v libx264 -pix_fmt yuv420p -preset veryfast -flags +ildct -b:v 17M",
        effect="scale=1920:1080,tinterlace=interleave_top,setfield=tff",
        share=0.1,
    ),
}
FULL = Setting(SETTINGS["full"].flags, "format=yuv420p")


class Decoding:
    def encode(self, clip, _):
        ffmpeg("-threads", 1, "-i", clip, "-f", "null", "-")


def short_clips(folder, name):
    kind = KINDS[name]
    for title, (master, effect) in FOOTAGE.items():
        path = folder / f"{name}_{title}.{kind.suffix}"
        if not path.exists():
            graph = f"{effect},{kind.effect},settb=1/25,setpts=N,setsar=1"
            source = "-i", Path(os.environ["FARM_CORPUS"]) / "masters" / master, "-vf", graph, "-r", 25
            ffmpeg(*source, "-frames:v", FRAMES, "-an", *kind.coding.split(), path)
        yield path


def timed_clip(folder, name, seconds):
    """The short clips, in turn, for as long as is asked."""
    path, listing = folder / f"{name}_{seconds}s.{KINDS[name].suffix}", folder / "list.txt"
    if not path.exists():
        listing.write_text("".join(f"file {clip.name}\n" for clip in short_clips(folder, name)) * (seconds // 4 + 1))
        ffmpeg("-f", "concat", "-i", listing, "-t", seconds * KINDS[name].share, "-c", "copy", path)
    return path


def print_rates(folder, names, _):
    print(f"| source | {' | '.join(FOOTAGE)} | mean BD-rate | bar |\n|---|{'---|' * (len(FOOTAGE) + 2)}")
    for name in names:
        rates = [bd_rates(X264(FULL, "veryfast"), Farm(FULL), clip, True)[0] for clip in short_clips(folder, name)]
        cells = [f"{rate:+.1f}%" for rate in (*rates, statistics.mean(rates))]
        print(f"| {name} | {' | '.join(cells)} | {'0%' if KINDS[name].bar else ''} |", flush=True)


def print_speed(folder, names, seconds):
    print("| source | our CPU, s | FFmpeg's | speed | bar | decoding alone |\n|---|---|---|---|---|---|")
    for name in names:
        clip, bar = timed_clip(folder, name, seconds), KINDS[name].bar
        theirs, ours, decoding = speed([X264(FULL, "veryfast"), Farm(FULL), Decoding()], clip, runs=1)
        cells = f"{ours:.2f} | {theirs:.2f} | {theirs / ours:.2f}x | {f'{bar}x' if bar else ''}"
        print(f"| {name} | {cells} | {theirs / decoding:.1f}x |", flush=True)
        clip.unlink()


def print_cascade(folder, names, seconds):
    print("| source | cascade's CPU, s | FFmpeg's | ratio | bar |\n|---|---|---|---|---|")
    cascade = Farm(Setting(f"{FULL.flags} --engine cascade --preset veryfast --tune psnr", FULL.filter))
    for name in [name for name in names if name in ("mpeg4", "h264")] or names:
        theirs, ours = speed([X264(FULL, "veryfast"), cascade], timed_clip(folder, name, seconds), runs=1)
        print(f"| {name} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} | at most {CASCADE_BAR} |", flush=True)


PARTS = {"rates": print_rates, "speed": print_speed, "cascade": print_cascade}


def main():
    words = sys.argv[1:]
    if unknown := {word for word in words if not word.isdigit()} - {*PARTS, *KINDS}:
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*PARTS, *KINDS])}")
    seconds = next((int(word) for word in words if word.isdigit()), 300)
    os.environ.setdefault("FARM_SIMD", "avx2")
    with tempfile.TemporaryDirectory() as folder:
        for part in [word for word in words if word in PARTS] or PARTS:
            print()
            PARTS[part](Path(folder), [word for word in words if word in KINDS] or list(KINDS), seconds)


if __name__ == "__main__":
    main()
