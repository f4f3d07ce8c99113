"""A four-rung HLS ladder from 720p MPEG-2, against FFmpeg decoding once into x264 veryfast. See docs/internals/hls.md.

FARM_CORPUS=... FARM_SIMD=avx2 python -m tests.benchmarks.ladder [rates|speed] [SECONDS]

SECONDS is the length of the timed clip.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy

from tests.benchmarks._contest import CRFS, MPEG2, Setting, qualities
from tests.benchmarks._timing import time_children
from tests.support.oracle import ffmpeg
from tests.support.results import FARM, rows

LADDER = {(1280, 720): 3_000_000, (854, 480): 1_400_000, (640, 360): 800_000, (426, 240): 400_000}
MASTERS = {  # with the filters that come before scaling; only flower has 720 lines of its own
    "flower": ("natural_flower_720p.264", "null"),
    "crew": ("natural_crew_4cif.mp4", "framestep=2"),
    "football": ("football_486_422.mp4", "bwdif=0"),
}
RATE, CLIP_SECONDS, TIMED_SECONDS = 30, 6, 300
SPEED_BAR, BD_RATE_BAR = 2.5, 5


def clip(folder, name):
    path, (master, effect) = folder / f"{name}.ts", MASTERS[name]
    if not path.exists():
        source = "-i", Path(os.environ["FARM_CORPUS"], "masters", master)
        graph = f"{effect},scale=1280:720,setpts=N/{RATE}/TB,setsar=1"
        ffmpeg(*source, "-vf", graph, "-r", RATE, "-t", CLIP_SECONDS, *MPEG2, "-b:v", "12M", path)
    return path


def ours(source, rates):
    """The output folder, and each rung's playlist."""
    out = source.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    ladder = ",".join(f"{height}p:{rate}" for (_, height), rate in zip(LADDER, rates, strict=True))
    flags = f"--workers 0 --deinterlace off --audio none --container hls --ladder {ladder}"
    subprocess.run([FARM, "submit", source, "-o", out, *flags.split()], check=True, capture_output=True)
    return out, [out / rung["playlist"] for rung in rows(out, "rungs", "place")]


def theirs(source, aims):
    """Each rung's playlist. `aims` are x264's options for the rate of each."""
    arguments, playlists = [], []
    for (width, height), aim in zip(LADDER, aims, strict=True):
        folder = source.parent / "x264" / str(height)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        coding = f"-vf scale={width}:{height} -an -c:v libx264 -threads 1 -preset veryfast -tune psnr {aim}"
        packing = f"-g {6 * RATE} -sc_threshold 0 -f hls -hls_time 6 -hls_segment_type fmp4 -hls_playlist_type vod"
        playlists.append(folder / "index.m3u8")
        arguments += [*coding.split(), *packing.split(), playlists[-1]]
    ffmpeg("-threads", 1, "-filter_threads", 1, "-i", source, *arguments)
    return playlists


def points(source, playlists):
    """Each rung's bytes, and its luma PSNR against the source as FFmpeg scales it."""
    found = []
    for (width, height), playlist in zip(LADDER, playlists, strict=True):
        size = sum(path.stat().st_size for path in playlist.parent.glob("*.m4s"))
        found.append((size, qualities(playlist, source, Setting("", f"scale={width}:{height}"), psnr_only=True)[0]))
    return found


def bd_rate(anchor, curve):
    """Both hold bytes and PSNR, in rising order."""
    common = numpy.linspace(max(anchor[0, 1], curve[0, 1]), min(anchor[-1, 1], curve[-1, 1]), 100)
    before, after = (numpy.interp(common, each[:, 1], numpy.log(each[:, 0])).mean() for each in (anchor, curve))
    return 100 * math.expm1(after - before)


def print_rates(folder, _):
    """x264 runs at each CRF, and we are asked for the rates that this gave."""
    print("| BD-rate | " + " | ".join(f"{height}p" for _, height in LADDER) + " |\n|---|" + "---|" * len(LADDER))
    table = []
    for name in MASTERS:
        source, anchors, curves = clip(folder, name), [], []
        for crf in reversed(CRFS):
            anchors.append(points(source, theirs(source, [f"-crf {crf}"] * len(LADDER))))
            curves.append(points(source, ours(source, [8 * size // CLIP_SECONDS for size, _ in anchors[-1]])[1]))
        table.append(list(map(bd_rate, *(numpy.swapaxes(each, 0, 1) for each in (anchors, curves)))))
        print(f"| {name} | " + " | ".join(f"{rate:+.1f}%" for rate in table[-1]) + " |", flush=True)
    print("| mean | " + " | ".join(f"{rate:+.1f}%" for rate in numpy.mean(table, axis=0)) + f" | bar: +{BD_RATE_BAR}%")


def print_speed(folder, seconds):
    """The clips follow each other, each cut off at another place, so that no two shards are the same."""
    listing, source = folder / "list.txt", folder / f"timed_{seconds}.ts"
    clips = [clip(folder, name) for name in MASTERS] * seconds
    listing.write_text(
        "".join(f"file {path.name}\noutpoint {4 + at * 0.618 % 1 * 3:.1f}\n" for at, path in enumerate(clips))
    )
    ffmpeg("-f", "concat", "-i", listing, "-t", seconds, "-c", "copy", source)
    anchor = time_children(theirs, source, [f"-b:v {rate}" for rate in LADDER.values()])
    timed = time_children(ours, source, LADDER.values())
    out = timed.result[0]
    misses = (100 * (rung["bitrate"] / rung["target_bitrate"] - 1) for rung in rows(out, "rungs", "place"))
    codings = numpy.mean([shard["trials"] for shard in rows(out, "shards")])
    print(f"CPU: {timed.cpu:.1f} s against {anchor.cpu:.1f} s, {anchor.cpu / timed.cpu:.2f}x; bar: {SPEED_BAR}x")
    print(f"rates: {', '.join(f'{miss:+.1f}%' for miss in misses)}; bar: 1%; {codings:.2f} codings a shard and rung")


PARTS = {"rates": print_rates, "speed": print_speed}


def main():
    words = sys.argv[1:]
    if unknown := [word for word in words if word not in PARTS and not word.isdigit()]:
        sys.exit(f"unknown: {', '.join(unknown)}; give {' or '.join(PARTS)}, and a number of seconds")
    seconds = next((int(word) for word in words if word.isdigit()), TIMED_SECONDS)
    with tempfile.TemporaryDirectory() as name:
        for part in [word for word in words if word in PARTS] or PARTS:
            PARTS[part](Path(name), seconds)


if __name__ == "__main__":
    main()
