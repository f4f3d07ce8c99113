"""`--field-rate` against `bwdif=1`: `FARM_CORPUS=... python -m tests.benchmarks.field_rate [SECONDS [quality|speed]]`.

Quality: 60 Hz masters are interlaced, coded as MPEG-2, deinterlaced, and compared with the master.
Speed: CPU time of a whole job on SECONDS of them, against FFmpeg with bwdif and x264 veryfast.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks._timing import time_children
from tests.support import clips
from tests.support.filter_runs import ffmpeg_planes, filtered, interlace, planes_of
from tests.support.oracle import ffmpeg

MASTERS = "natural_crew_4cif.mp4", "natural_city_4cif.mp4"  # the weights were not fitted on them
SIZE, MASTER_SECONDS = (704, 576), 10
GAIN_BAR, SPEED_BAR = 0.8, 2.5


def flicker(frames, master):
    """The part of the error that changes sign with every field, as a root mean square."""
    errors = frames.astype(np.float32) - master
    return float(np.sqrt(np.mean(np.square(errors[:-2] - 2 * errors[1:-1] + errors[2:])))) / 4


def mean_psnr(frames, master):
    return float(np.mean([clips.psnr(*pair) for pair in zip(frames, master, strict=True)]))


def quality(masters, seconds):
    print("| master | bwdif, luma dB | ours | gain | flicker, bwdif | ours |\n|---|---|---|---|---|---|")
    frames, gains = round(30 * min(seconds, 2)), []
    for name in MASTERS:
        stream, _ = interlace(["-i", masters / name], "null", SIZE, frames)
        master = ffmpeg_planes(SIZE, "-i", masters / name, "-frames:v", 2 * frames)[0]
        made = (
            ffmpeg_planes(SIZE, "-i", "-", "-vf", "bwdif=1", stdin=stream),
            planes_of(filtered(stream, field_rate=True)),
        )
        theirs, ours = (mean_psnr(planes[0], master) for planes in made)
        flickers = " | ".join(f"{flicker(planes[0], master):.2f}" for planes in made)
        gains.append(ours - theirs)
        print(f"| {Path(name).stem} | {theirs:.2f} | {ours:.2f} | {ours - theirs:+.2f} | {flickers} |")
    print(f"mean gain {np.mean(gains):.2f} dB; the bar is {GAIN_BAR}")


def speed(masters, seconds, folder):
    frames = round(25 * min(seconds / len(MASTERS), MASTER_SECONDS))
    streams = b"".join(interlace(["-i", masters / name], "null", SIZE, frames, coding="-b:v 6M")[0] for name in MASTERS)
    source = folder / "in.m2v"
    source.write_bytes(streams * max(round(25 * seconds / (frames * len(MASTERS))), 1))
    farm = [sys.executable, "-m", "farm", "submit", source, "-o", folder / "out"]
    farm += ["--workers", "0", "--crf", "25", "--field-rate"]
    ours = time_children(subprocess.run, farm, check=True, capture_output=True).cpu
    x264 = "-vf bwdif=1 -c:v libx264 -threads 1 -preset veryfast -tune psnr -crf 25"
    theirs = time_children(
        ffmpeg, "-filter_threads", 1, "-threads", 1, "-i", source, *x264.split(), folder / "a.mp4"
    ).cpu
    print(f"the whole job: {ours:.2f} s, FFmpeg {theirs:.2f} s: {theirs / ours:.2f}x; the bar is {SPEED_BAR}x")


def main(seconds="120", only=""):
    masters = Path(os.environ["FARM_CORPUS"]) / "masters"
    if only != "speed":
        quality(masters, float(seconds))
    if only != "quality":
        with tempfile.TemporaryDirectory() as folder:
            speed(masters, float(seconds), Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
