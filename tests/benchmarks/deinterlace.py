"""Our deinterlacer against bwdif, on one thread: `FARM_CORPUS=... python -m tests.benchmarks.deinterlace`.

Quality: progressive masters are interlaced, coded as MPEG-2, deinterlaced, and compared with the master.
Speed: CPU seconds on 1080i, of the filter alone and of a whole job at default options.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import av.filter

from tests.benchmarks._timing import time_children
from tests.support import clips
from tests.support.filter_runs import JUDGED, bwdif, filter_packets, filtered, interlace, planes_of
from tests.support.hybrid_runs import numbered
from tests.support.mpeg12_clips import ffmpeg_decoder
from tests.support.oracle import ffmpeg

FRAMES = 30
MASTERS = {
    "akiyo_cif.mp4": (352, 288),
    "hall_monitor_cif.mp4": (352, 288),
    "foreman_cif.mp4": (352, 288),
    "mobile_cif.mp4": (352, 288),
    "bus_cif.mp4": (352, 288),
    "football_cif.mp4": (352, 288),
    "table_tennis_sif.mp4": (352, 240),
    "natural_bikes.mp4": (640, 272),
    "natural_crew_4cif.mp4": (704, 576),
    "carphone_qcif.mp4": (176, 144),  # the weights were not fitted on these three
    "football_486_422.mp4": (720, 480),
    "natural_flower_720p.264": (1280, 720),
}
HD, HD_FRAMES, HD_LOOPS = (1920, 1080), 50, 5


def quality(masters):
    print("| master | bwdif, luma dB | ours | gain | gain in chroma |\n|---|---|---|---|---|")
    for name, size in MASTERS.items():
        graph = "crop={}:{}:0:0,format=yuv420p".format(*size)
        stream, master = interlace(["-i", masters / name], graph, size, FRAMES)
        theirs, ours = (
            list(map(clips.psnr, made, master)) for made in (bwdif(stream, size), planes_of(filtered(stream)))
        )
        chroma = (sum(ours[1:]) - sum(theirs[1:])) / 2
        print(f"| {Path(name).stem} | {theirs[0]:.2f} | {ours[0]:.2f} | {ours[0] - theirs[0]:+.2f} | {chroma:+.2f} |")


def bwdif_seconds(packets):
    """Without the decoding."""
    decoder, graph, seconds = ffmpeg_decoder(), av.filter.Graph(), 0
    graph.threads = 1
    source = graph.add_buffer(width=HD[0], height=HD[1], format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink")).configure()
    images = (image for packet in (*packets, None) for image in decoder.decode(packet and av.Packet(packet.data)))
    for number, image in enumerate(images):
        image.pts, start = number, time.process_time()
        graph.vpush(image)
        with suppress(av.BlockingIOError):
            graph.vpull()
        seconds += time.process_time() - start
    return seconds


def speed(masters, folder):
    graph = "scale={}:{}".format(*HD)
    stream, _ = interlace(["-i", masters / "natural_crew_4cif.mp4"], graph, HD, HD_FRAMES, coding="-b:v 17M")
    packets = numbered(stream)[1]
    ours = min(filter_packets(packets, HD, JUDGED, lambda _: None) for _ in range(3)) / HD_FRAMES
    theirs = min(bwdif_seconds(packets) for _ in range(3)) / HD_FRAMES
    print(f"\n1080i, the filter alone: {1000 * ours:.2f} ms a frame, bwdif {1000 * theirs:.2f}: {theirs / ours:.1f}x")

    source = folder / "hd.m2v"
    source.write_bytes(stream * HD_LOOPS)
    farm = [sys.executable, "-m", "farm", "submit", source, "-o", folder / "out", "--workers", "0", "--crf", "25"]
    ours = time_children(subprocess.run, farm, check=True, capture_output=True).cpu
    x264 = "-vf bwdif=mode=send_frame -c:v libx264 -threads 1 -preset veryfast -tune psnr -crf 25"
    theirs = time_children(
        ffmpeg, "-filter_threads", 1, "-threads", 1, "-i", source, *x264.split(), folder / "x264.mp4"
    ).cpu
    print(f"1080i, the whole job: {ours:.2f} s, bwdif with x264 veryfast {theirs:.2f}: {theirs / ours:.1f}x")


def main():
    masters = Path(os.environ["FARM_CORPUS"]) / "masters"
    quality(masters)
    with tempfile.TemporaryDirectory() as folder:
        speed(masters, Path(folder))


if __name__ == "__main__":
    main()
