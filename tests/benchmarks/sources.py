"""Sources that give no vectors, against FFmpeg with x264 veryfast. docs/performance.md gives the method.

FARM_CORPUS=... [FARM_BENCH_CACHE=FOLDER] python -m tests.benchmarks.sources [speed] [rates] [SECONDS] [SOURCE ...]

With no SOURCE it takes those that have a bar; `all` adds the rest. The cache keeps inputs and x264's outputs.
"""

import functools
import os
import statistics
import sys
import tempfile
import zlib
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
CASCADE_BAR, CASCADE_SOURCE = 1.15, "mpeg4"
JUDGED_SECONDS, TIMED_SECONDS = 300, 60  # the bars hold for the first length; the second is timed unless one is given
FINE_MATRIX = ",".join(["8"] * 64)  # with the usual one, this footage cannot spend 40 Mb/s


@dataclass(frozen=True)
class Kind:
    suffix: str
    coding: str
    bar: float | None = None
    effect: str = "null"
    share: float = 1.0  # of the timed length, where decoding is so slow that start-up counts for as little


KINDS = {
    "imx": Kind(
        "ts",
        "-c:v mpeg2video -pix_fmt yuv422p -g 1 -b:v 40M -maxrate 40M -bufsize 4M -qmin 1 -qmax 28 -lmin 1 "
        f"-non_linear_quant 1 -intra_vlc 1 -intra_matrix {FINE_MATRIX}",
        2.5,
    ),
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
ANCHOR = X264(FULL, "veryfast")
CASCADE = Farm(Setting(f"{FULL.flags} --engine cascade --preset veryfast --tune psnr", FULL.filter))


class KeptAnchor:
    """x264, whose outputs stay beside their clips."""

    setting = FULL

    def encode(self, clip, crf):
        path = clip.with_name(f"{clip.stem}_x264_{crf}.mp4")
        return path if path.exists() else ANCHOR.encode(clip, crf).rename(path)


class Decoding:
    def encode(self, clip, _):
        ffmpeg("-threads", 1, "-i", clip, "-f", "null", "-")


def made(folder, stem, suffix, *arguments):
    """What FFmpeg makes of these arguments, named for them so that a cache never holds a stale or partial file."""
    path = folder / f"{stem}_{zlib.crc32(repr(arguments).encode()):08x}.{suffix}"
    if not path.exists():
        ffmpeg(*arguments, partial := folder / f"partial.{suffix}")
        partial.rename(path)
    return path


def short_clips(folder, name):
    kind = KINDS[name]
    for title, (master, effect) in FOOTAGE.items():
        graph = f"{effect},{kind.effect},settb=1/25,setpts=N,setsar=1"
        source = "-i", Path(os.environ["FARM_CORPUS"]) / "masters" / master, "-vf", graph, "-r", 25
        yield made(folder, f"{name}_{title}", kind.suffix, *source, "-frames:v", FRAMES, "-an", *kind.coding.split())


def joined(folder, name, frames):
    """The short clips in turn, for as many frames as are asked."""
    turn = "".join(f"file {clip.name}\n" for clip in short_clips(folder, name))
    listing = folder / f"{name}_{zlib.crc32(turn.encode()):08x}.txt"
    listing.write_text(turn * (frames // FRAMES + 1))
    return made(folder, name, KINDS[name].suffix, "-f", "concat", "-i", listing, "-frames:v", frames, "-c", "copy")


def print_rates(folder, names, _):
    print(f"| source | {' | '.join(FOOTAGE)} | mean BD-rate | worst in chroma | bar |")
    print("|---" * (len(FOOTAGE) + 4) + "|")
    for name in names:
        rates = [bd_rates(KeptAnchor(), Farm(FULL), clip, True) for clip in short_clips(folder, name)]
        luma, chroma = zip(*rates, strict=True)
        cells = [f"{rate:+.1f}%" for rate in (*luma, statistics.mean(luma), max(chroma))]
        print(f"| {name} | {' | '.join(cells)} | {'at most 0%' if KINDS[name].bar else ''} |", flush=True)


@functools.cache
def cpu_seconds(contestant, folder, name, seconds):
    """For five minutes of the source. From a shorter run, all but the start-up is multiplied."""
    frames = round(25 * seconds * KINDS[name].share)
    (start_up,) = speed([contestant], joined(folder, name, 2), runs=2)
    (whole,) = speed([contestant], joined(folder, name, frames), runs=1)
    return start_up + (whole - start_up) * (25 * JUDGED_SECONDS - 2) / (frames - 2)


def print_speed(folder, names, seconds):
    print(f"CPU seconds for {JUDGED_SECONDS} s of video, from runs of {seconds} s.\n")
    print("| source | ours | FFmpeg's | speed | bar | decoding alone |\n|---|---|---|---|---|---|")
    for name in names:
        theirs, ours, decoding = (cpu_seconds(each, folder, name, seconds) for each in (ANCHOR, Farm(FULL), Decoding()))
        bar = f"at least {KINDS[name].bar}x" if KINDS[name].bar else ""
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {theirs / ours:.2f}x | {bar} | {theirs / decoding:.1f}x |")
    if CASCADE_SOURCE in names:
        theirs, ours = (cpu_seconds(each, folder, CASCADE_SOURCE, seconds) for each in (ANCHOR, CASCADE))
        print(
            f"\nThe cascade on {CASCADE_SOURCE} takes {ours / theirs:.2f} times FFmpeg's CPU (at most {CASCADE_BAR})."
        )


PARTS = {"speed": print_speed, "rates": print_rates}


def main():
    words = sys.argv[1:]
    if unknown := {word for word in words if not word.isdigit()} - {*PARTS, *KINDS, "all"}:
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*PARTS, *KINDS, 'all'])}")
    seconds = next((int(word) for word in words if word.isdigit()), TIMED_SECONDS)
    names = [word for word in words if word in KINDS] or [name for name in KINDS if KINDS[name].bar or "all" in words]
    os.environ.setdefault("FARM_SIMD", "avx2")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("FARM_BENCH_CACHE", temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for part in [word for word in words if word in PARTS] or PARTS:
            print()
            PARTS[part](folder, names, seconds)


if __name__ == "__main__":
    main()
