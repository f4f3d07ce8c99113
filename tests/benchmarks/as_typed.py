"""Wall time on all cores of `farm submit IN -o OUT`, with no other flag, against FFmpeg with x264 veryfast.

python -m tests.benchmarks.as_typed [SHARE [RUNS]]; SHARE scales the long file and the number of short ones. The
sources are interlaced 6 Mb/s VOBs with AC-3. Needs FARM_CORPUS.
"""

import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from farm._loop import machine
from tests.benchmarks._timing import time_children
from tests.support.oracle import ffmpeg
from tests.support.results import run_farm

MASTERS = ("natural_crew_4cif.mp4", "football_486_422.mp4", "natural_city_4cif.mp4", "natural_bikes.mp4")
PART_SECONDS = 4
CODING = "-c:v mpeg2video -flags +ildct+ilme -g 12 -bf 2 -b:v 6M -maxrate 9M -bufsize 1835k -aspect 4:3 -ac 2 -c:a ac3"
THEIRS = "-vf bwdif=0 -c:v libx264 -preset veryfast -crf 23 -c:a aac"


def parts(folder):
    """A short VOB from each master, whose frames become fields."""
    paths = [folder / f"part{number}.vob" for number in range(len(MASTERS))]
    fields = "scale=720:576,format=yuv420p,settb=1/50,setpts=N,tinterlace=interleave_top,setfield=tff"
    for master, path in zip(MASTERS, paths, strict=True):
        picture = ("-stream_loop", -1, "-i", Path(os.environ["FARM_CORPUS"]) / "masters" / master)
        sound = ("-f", "lavfi", "-i", "anoisesrc=c=pink:a=0.2:r=48000:seed=1")
        streams = ("-map", "0:v", "-map", "1:a", "-t", PART_SECONDS, "-r", 25)
        ffmpeg(*picture, *sound, *streams, "-vf", fields, *CODING.split(), "-f", "dvd", path)
    return paths


def joined(clips, seconds, path):
    listing = clips[0].with_name("list.txt")
    listing.write_text("".join(f"file {clips[n % len(clips)].name}\n" for n in range(round(seconds / PART_SECONDS))))
    path.parent.mkdir(exist_ok=True)
    ffmpeg("-f", "concat", "-i", listing, "-c", "copy", "-f", "dvd", path)
    return path.parent


def copies(clips, count, folder):
    folder.mkdir()
    for number in range(count):
        shutil.copyfile(clips[number % len(clips)], folder / f"{number}.vob")
    return folder


def ours(sources, out):
    result = run_farm("submit", sources, "-o", out)
    assert result.returncode == 0, result.stderr


def theirs(sources, out):
    """As `xargs -P` would."""
    out.mkdir()
    with ThreadPoolExecutor(machine.cores()) as threads:
        list(threads.map(lambda path: ffmpeg("-i", path, *THEIRS.split(), out / f"{path.stem}.mp4"), sources.iterdir()))


def wall(command, sources):
    shutil.rmtree(out := sources.with_name("out"), ignore_errors=True)
    return time_children(command, sources, out).wall


def main(share=1.0, runs=2):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clips, files, seconds = parts(folder), max(1, round(60 * share)), max(PART_SECONDS, 300 * share)
        cases = [
            ("one clip of 20 s", joined(clips, 20, folder / "clip/a.vob"), 1.5),
            (f"{files} files of 4 s", copies(clips, files, folder / "many"), 3),
            (f"{seconds:.0f} s of DVD", joined(clips, seconds, folder / "long/a.vob"), 3),
        ]
        print(f"Least wall seconds of {runs:.0f} runs on {machine.cores()} cores")
        print(f"{'':20}{'farm':>7}{'FFmpeg':>8}{'ratio':>7}{'bar':>6}")
        for label, sources, bar in cases:
            rounds = [[wall(command, sources) for command in (ours, theirs)] for _ in range(int(runs))]
            farm, other = map(min, zip(*rounds, strict=True))
            print(f"{label:20}{farm:7.2f}{other:8.2f}{other / farm:7.2f}{bar:6}")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
