"""`farm index --scenes` against PySceneDetect's adaptive detector: whole processes, on footage held out from tuning."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks._joined import HELD_OUT, f1, join
from tests.benchmarks._timing import time_children
from tests.support.results import rows, run_farm

RUNS = 3  # in turn; the quickest counts
CODINGS = {  # the number of shots, the encoder and its options
    "MPEG-2": (100, "mpeg2video", None),
    "H.264": (30, "libx264", {"preset": "superfast", "g": "50", "sc_threshold": "0"}),
}
RIVAL = """
import sys, cv2, scenedetect
cv2.setNumThreads(1)
print([start.frame_num for start, _ in scenedetect.detect(sys.argv[1], scenedetect.AdaptiveDetector())][1:])
"""


def ours(clip):
    out = clip.with_suffix(".out")
    shutil.rmtree(out, ignore_errors=True)
    run_farm("index", clip, "-o", out, "--scenes", "--workers", 0, check=True)
    return [row["first_frame"] for row in rows(out, "scenes", "scene")][1:]


def theirs(clip):
    one_thread = os.environ | {"OPENCV_FFMPEG_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", RIVAL, clip], env=one_thread))


def main():
    if not (corpus := os.environ.get("FARM_CORPUS")):
        print("skipped: FARM_CORPUS is not set")
        return
    detectors = {"gopfarm": ours, "PySceneDetect": theirs}
    with tempfile.TemporaryDirectory() as folder:
        for name, (shots, codec, options) in CODINGS.items():
            clip = Path(folder, f"{codec}.ts")
            joined = join(Path(corpus), HELD_OUT, clip, 100, shots, codec, options)
            print(f"{name}: {joined.frames} frames, {len(joined.cuts)} cuts, {joined.flashes} added flashes")
            rounds = [{who: time_children(detect, clip) for who, detect in detectors.items()} for _ in range(RUNS)]
            results = {who: min(each[who] for each in rounds) for who in rounds[0]}
            for who, (seconds, _, found) in results.items():
                missed, false = len(set(joined.cuts) - set(found)), len(set(found) - set(joined.cuts))
                speed = results["PySceneDetect"].cpu / seconds
                accuracy = f"F1 {f1(found, joined.cuts):.3f}, {missed} missed, {false} false"
                print(f"  {who:14} {accuracy}; {seconds:.2f} CPU s, {speed:.1f}x", flush=True)


if __name__ == "__main__":
    main()
