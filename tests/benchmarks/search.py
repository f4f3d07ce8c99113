"""Whole commands on a million index rows, in a few long sources and in many short ones. It writes 2 GB at a time."""

import tempfile
from pathlib import Path

import av
import numpy as np
from PIL import Image

from codec.index.thumbnail import phash
from tests.benchmarks._timing import time_children
from tests.support.results import run_farm
from tests.support.stand_in import name_of, write_archive

ROWS = 1_000_000
FILTERED = "SELECT source, time FROM index WHERE mean_luma < 20.1 AND time > 10 ORDER BY ALL"


def quickest(*arguments, runs=3):
    """The least wall and CPU seconds, and the output."""
    timings = [time_children(run_farm, *arguments, check=True) for _ in range(runs)]
    return min(run.wall for run in timings), min(run.cpu for run in timings), timings[-1].result.stdout


def main():
    chance = np.random.default_rng(1)
    still = Image.fromarray(chance.integers(30, 255, (6, 8), np.uint8)).resize((640, 480), Image.Resampling.BICUBIC)
    shared = [phash(av.VideoFrame.from_ndarray(np.asarray(still), "gray")), *chance.integers(0, 2**64, 20, np.uint64)]
    print(f"{'sources':>7}  {'command':20} {'wall s':>6} {'CPU s':>6}")
    for sources in (4, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            out, image = Path(folder, "out"), Path(folder, "still.jpg")
            still.save(image)
            write_archive(out, sources, ROWS // sources, planted={1: (40, shared), 3: (70, shared)})
            for label, arguments, runs in (
                ("query, filtered", ("query", out, FILTERED), 3),
                ("similar IMAGE", ("similar", out, image), 3),
                ("similar --repeats", ("similar", out, "--repeats"), 1),
                ("report", ("report", out), 1),
            ):
                wall, cpu, answer = quickest(*arguments, runs=runs)
                assert label == "report" or name_of(3) in answer
                print(f"{sources:7,}  {label:20} {wall:6.2f} {cpu:6.2f}", flush=True)


if __name__ == "__main__":
    main()
