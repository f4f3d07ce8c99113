"""`farm index --qc` against FFmpeg's three detectors in one pass, on 5 Mb/s SD MPEG-2 with sound. Needs FARM_CORPUS.

An argument gives the minutes of video to time; the default is 10. Agreement is counted on the minute that is looped.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio_ffmpeg

from tests.benchmarks._timing import time_children
from tests.benchmarks.indexing import CODING
from tests.support.events import joined
from tests.support.oracle import ffmpeg
from tests.support.results import rows, run_farm

BAR, RUNS, TOLERANCE = 3, 2, 0.5
MASTERS = "natural_crew_4cif football_486_422 akiyo_cif natural_bikes natural_city_4cif foreman_cif hall_monitor_cif"
PIECES = [("bars", 2), ("black", 1.2), ("moving", 9), ("freeze", 2), ("moving", 9), ("black", 0.4), ("moving", 8)]
PIECES += [
    ("freeze", 1.2),
    ("moving", 8),
    ("black", 2),
    ("moving", 8),
    ("freeze", 0.48),
    ("moving", 7.52),
    ("ebu", 1.2),
]
SILENCES = [(2, 3.2), (12.2, 14.2), (20, 20.5), (40, 45)]
# At its default of -60 dB, freezedetect takes the encoder's changes to a frozen picture for movement.
DETECTORS = "-vf blackdetect=d=1,freezedetect=d=1:n=-50dB -af silencedetect=d=1 -f null -"


def minute(folder):
    footage = [Path(os.environ["FARM_CORPUS"], "masters", f"{name}.mp4") for name in MASTERS.split()]
    coding = f"{CODING} -c:a mp2 -b:a 192k".split()
    return folder / "a.ts", joined(folder / "a.ts", PIECES, *coding, size="720x576", footage=footage, silences=SILENCES)


def ours(source):
    shutil.rmtree(out := source.parent / "out", ignore_errors=True)
    run_farm("index", source, "-o", out, "--qc", "--workers", 0, check=True)
    return [(row["kind"], row["start"], row["end"]) for row in rows(out, "events", "start")]


def theirs(source):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostats", "-threads", "1", "-filter_threads", "1", "-i", source]
    log = subprocess.run([*command, *DETECTORS.split()], capture_output=True, text=True, check=True).stderr
    events = []
    for kind in ("black", "freeze", "silence"):
        starts, ends = (list(map(float, re.findall(rf"{kind}_{edge}: ?(\S+)", log))) for edge in ("start", "end"))
        events += [(kind, *times) for times in zip(starts, [*ends, sum(length for _, length in PIECES)], strict=False)]
    return events


def among(event, others, kinds=None):
    kinds = kinds or [event[0]]
    return any(kind in kinds and max(abs(a - event[1]), abs(b - event[2])) <= TOLERANCE for kind, a, b in others)


def agreement(truth, farm, other):
    """FFmpeg also calls black and bars frozen. Those reports are not held against it."""
    other = [each for each in other if each[0] != "freeze" or not among(each, truth, ("black", "bars"))]
    print(f"Events, matched within {TOLERANCE} s at both ends")
    print(f"{'':8}{'made':>5}{'farm right':>12}{'wrong':>6}{'FFmpeg right':>14}{'wrong':>6}{'both agree':>12}")
    for kind in ("bars", "black", "freeze", "silence"):
        made, found, detected = ([each for each in events if each[0] == kind] for events in (truth, farm, other))
        right, also = (sum(among(each, made) for each in events) for events in (found, detected))
        agreed = sum(among(each, detected) for each in found)
        print(f"{kind:8}{len(made):5}{right:12}{len(found) - right:6}{also:14}{len(detected) - also:6}{agreed:12}")


def main(minutes):
    with tempfile.TemporaryDirectory() as name:
        short, truth = minute(Path(name))
        agreement(truth, ours(short), theirs(short))
        ffmpeg("-stream_loop", minutes - 1, "-i", short, "-c", "copy", source := Path(name, "long.ts"))
        farm, other = (min(time_children(run, source).cpu for _ in range(RUNS)) for run in (ours, theirs))
        print(f"Least CPU seconds for {minutes} min: farm {farm:.2f}, FFmpeg {other:.2f}")
        print(f"{other / farm:.2f}x; the bar is {BAR}x")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
