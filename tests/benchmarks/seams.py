"""What a shard's seam costs: `FARM_CORPUS=... python -m tests.benchmarks.seams [pulse|cuts]`.

Pulse: PSNR around the seams of 2 s shards, against the same frames coded as one shard.
Cuts: edited footage whose encoder starts a GOP at each cut, with seams that move there, against equal distances.
"""

import itertools
import random
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy

import farm
from jobs.planning import sharding
from tests.benchmarks._contest import sd_clips
from tests.benchmarks.rate import MIXES, make
from tests.support.results import media, rows

AROUND = 6  # frames
SHOT_FRAMES = 60, 220  # from, to


def coded(source, **options):
    """The bytes, each frame's luma PSNR, and the seams."""
    with tempfile.TemporaryDirectory() as out:
        farm.submit(source, out, workers=0, deinterlace="off", **options)
        psnr = numpy.array([row["psnr_y"] for row in rows(out, "quality", "frame")])
        seams = [row["first_frame"] for row in rows(out, "shards", "first_frame")[1:]]
        return sum(map(len, media(out).values())), psnr, seams


def pulse(folder):
    print("| dB | Before a seam, worst | Step at a seam, mean | Largest | Step elsewhere, mean | Largest |")
    print("|---" * 6 + "|")
    for clip in sd_clips(folder):
        (_, whole, _), (_, parted, seams) = (coded(clip, shard_seconds=seconds) for seconds in (60, 2))
        sag = min((parted - whole)[seam - AROUND : seam].mean() for seam in seams)
        steps, others = abs(numpy.diff(parted))[numpy.subtract(seams, 1)], abs(numpy.diff(whole))
        figures = sag, steps.mean(), steps.max(), others.mean(), others.max()
        print(f"| {clip.stem} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |", flush=True)


def cuts(folder):
    chance, masters = random.Random(1), MIXES["classic"] | MIXES["moving"]
    effects = ("null", "hflip", "crop=iw*0.7:ih*0.7")
    shots = [
        (name, min(chance.randint(*SHOT_FRAMES), most), each) for each in effects for name, most in masters.items()
    ]
    truth = set(itertools.accumulate(frames for _, frames, _ in shots))
    source = make(folder / "edited.ts", shots, "-force_key_frames", "expr:" + "+".join(f"eq(n,{n})" for n in truth))
    for label, reach in (("equal distances", 0), ("moved", sharding._CUT_REACH)):
        with mock.patch.object(sharding, "_CUT_REACH", reach):
            size, psnr, seams = coded(source)
        hits = len(truth.intersection(seams))
        print(f"{label}: {hits} of {len(seams)} seams on cuts, {size:,} bytes, {psnr.mean():.2f} dB", flush=True)


if __name__ == "__main__":
    parts = {"pulse": pulse, "cuts": cuts}
    with tempfile.TemporaryDirectory() as temporary:
        for part in sys.argv[1:] or parts:
            parts[part](Path(temporary))
