"""The rate controller against whole-file two-pass and against one rate for every shard; and its CPU on a long input.

An argument, `quality` or `cost`, runs one half.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy

from tests.benchmarks._timing import time_children
from tests.support.leaky_bucket import packets
from tests.support.oracle import ffmpeg
from tests.support.results import FARM, rows

BITRATE, FPS, SHARD_SECONDS, CRF = 300_000, 25, 5, 27
MIXES = {  # master: frames
    "classic": {"akiyo_cif": 250, "mobile_cif": 250, "hall_monitor_cif": 250, "foreman_cif": 250},
    "moving": {
        "football_cif": 250,
        "natural_bikes": 250,
        "bus_cif": 150,
        "table_tennis_sif": 150,
        "carphone_qcif": 120,
    },
}
ENGINES = {"hybrid": ("--engine", "hybrid"), "cascade": ("--engine", "cascade", "--tune", "psnr")}
X264 = ("-c:v", "libx264", "-threads", 1, "-preset", "veryfast", "-tune", "psnr", "-b:v", BITRATE)


def make(path, scenes, *options):
    """CIF MPEG-2 of scenes, each a master, its frames and a filter."""
    masters = Path(os.environ["FARM_CORPUS"]) / "masters"
    inputs = [word for name, _, _ in scenes for word in ("-i", masters / f"{name}.mp4")]
    graph = "".join(
        f"[{at}:v]trim=end_frame={frames},{effect},scale=352:288,setsar=1,settb=1/{FPS},setpts=N[v{at}];"
        for at, (_, frames, effect) in enumerate(scenes)
    )
    graph += "".join(f"[v{at}]" for at in range(len(scenes))) + f"concat=n={len(scenes)},settb=1/{FPS},setpts=N"
    coding = f"-r {FPS} -an -pix_fmt yuv420p -c:v mpeg2video -threads 1 -g 12 -bf 2 -q:v 2"
    ffmpeg(*inputs, "-filter_complex", graph, *coding.split(), *options, path)
    return path


def submit(clip, *flags):
    """The output, and the CPU seconds that it took."""
    out = clip.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    command = [FARM, "submit", clip, "-o", out, "--workers", 0, "--shard-seconds", SHARD_SECONDS, *flags]
    run = time_children(subprocess.run, list(map(str, command)), check=True, capture_output=True)
    return next((out / "media").iterdir()), run.cpu


def two_pass(clip, *options):
    out = clip.with_name("x264.mp4")
    for number in (1, 2):
        ffmpeg("-threads", 1, "-i", clip, *X264, "-pass", number, "-passlogfile", out, *options, out)
    return out


def same_rate(clip, frames):
    """Two passes over each shard alone, in shards as long as ours."""
    step, joined = SHARD_SECONDS * FPS, clip.with_name("joined.264")
    with open(joined, "wb") as out:
        for first in range(0, frames, step):
            piece = two_pass(clip, "-vf", f"trim=start_frame={first}:end_frame={first + step},setpts=N/{FPS}/TB")
            out.write(ffmpeg("-i", piece, "-c", "copy", "-f", "h264", "-"))
    return joined


def measure(output, clip, lengths):
    """From FFmpeg's decode: the video's bitrate, the PSNR of the mean error, and its spread between the scenes."""
    graph = f"[0:v]settb=1/{FPS},setpts=N[a];[1:v]settb=1/{FPS},setpts=N[b];[a][b]psnr=stats_file=-"
    log = ffmpeg("-threads", 1, "-i", output, "-threads", 1, "-i", clip, "-lavfi", graph, "-f", "null", "-").decode()
    errors = numpy.array(re.findall(r"mse_y:(\S+)", log), float)
    assert len(errors) == sum(lengths)
    size = sum(size for _, size in packets(output))
    scenes = [errors, *numpy.split(errors, numpy.cumsum(lengths)[:-1])]
    whole, *parts = (10 * numpy.log10(255**2 / scene.mean()) for scene in scenes)
    return 8 * size * FPS / len(errors), whole, max(parts) - min(parts)


def compare(folder, name, mix):
    clip = make(folder / f"{name}.ts", [(master, frames, "null") for master, frames in mix.items()])

    def show(label, output):
        rate, psnr, spread = measure(output, clip, list(mix.values()))
        print(f"| {name} | {label} | {rate / BITRATE - 1:+.1%} | {psnr:.2f} | {spread:.1f} |", flush=True)

    show("x264, the same rate for each shard", same_rate(clip, sum(mix.values())))
    show("x264, two passes over the whole file", two_pass(clip))
    for engine, flags in ENGINES.items():
        for allocate in ("mean", "equal"):
            show(f"{engine}, `{allocate}`", submit(clip, *flags, "--bitrate", BITRATE, "--allocate", allocate)[0])
    keys = "+".join(f"eq(n,{row['first_frame']})" for row in rows(folder / "out", "shards"))
    show(
        "x264, two passes, key frames at our seams",
        two_pass(clip, "-force_key_frames", f"expr:{keys}", "-forced-idr", 1),
    )


def cost(folder):
    """Both mixes, and both again zoomed in, so that no shard repeats another. The budget is what the CRF spent."""
    effects = ("null", "crop=iw*0.7:ih*0.7")
    scenes = [(*scene, effect) for effect in effects for mix in MIXES.values() for scene in mix.items()]
    clip, lengths = make(folder / "long.ts", scenes), [frames for _, frames, _ in scenes]
    print(
        f"\n| {sum(lengths) / FPS:.0f} s | Rate | Spread, dB | Codings a shard | CPU against `--crf` |\n"
        + "|---" * 5
        + "|"
    )
    for engine, flags in ENGINES.items():
        output, constant = submit(clip, *flags, "--crf", CRF)
        bitrate = round(measure(output, clip, lengths)[0])
        for allocate in ("mean", "equal"):
            output, seconds = submit(clip, *flags, "--bitrate", bitrate, "--allocate", allocate)
            rate, _, spread = measure(output, clip, lengths)
            trials = numpy.mean([row["trials"] for row in rows(folder / "out", "shards")])
            figures = f"{rate / bitrate - 1:+.1%} | {spread:.1f} | {trials:.2f} | {seconds / constant:.2f}x"
            print(f"| {engine}, `{allocate}` | {figures} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        parts = sys.argv[1:] or ["quality", "cost"]
        if "quality" in parts:
            print("| Mix | Method | Rate | PSNR, dB | Spread, dB |\n" + "|---" * 5 + "|")
            for name, mix in MIXES.items():
                compare(Path(temporary), name, mix)
        if "cost" in parts:
            cost(Path(temporary))
