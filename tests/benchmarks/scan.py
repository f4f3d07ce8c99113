"""The scan detector beside FFmpeg's idet: `FARM_CORPUS=... python -m tests.benchmarks.scan [FRAMES [accuracy|cost]]`.

Accuracy: the share of frames that each gets right, on clips of each kind with misleading flags, and on real files.
Cost: the CPU time of a job on progressive video, against the same job with `--deinterlace off`.
"""

import os
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

import farm
from codec.chain import fields, sources
from codec.contract import ScanKind
from jobs.model import engines
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import media, scans
from tests.support.oracle import ffmpeg

CIF, NTSC = (352, 288), (720, 480)
MASTERS = {  # the detector's constants were chosen on those marked True
    "bus_cif.mp4": (CIF, "mpeg2", False),
    "carphone_qcif.mp4": ((176, 144), "h264", False),
    "coastguard_cif.mp4": (CIF, "h264", False),
    "football_486_422.mp4": (NTSC, "dv", False),
    "natural_bikes.mp4": ((640, 272), "mpeg2", False),
    "table_tennis_sif.mp4": ((352, 240), "lossless", False),
    "akiyo_cif.mp4": (CIF, "mpeg2", True),
    "mobile_cif.mp4": (CIF, "lossless", True),
}
REAL = {  # model-labelled, from their flags and origin and from how their fields fit
    "masters/table_tennis_480i.m2v": "tff",
    "wild/avchd_sony_a7m3.mts": "tff",
    "wild/dvb_544x576.pva": "tff",
    "wild/imx_d10_sony.mxf": "tff",
    "wild/dv_ntsc_sony.dv": "bff",
    "wild/dvd_lpcm.vob": "film",
    "wild/captions_scte20_480i.ts": "progressive",
    "wild/dvd_menu_ntsc.vob": "progressive",
    "wild/field_pictures_cif.ts": "progressive",
    "wild/mpeg1_cif_highway.mpg": "progressive",
    "wild/svcd_pal.mpg": "progressive",
    "wild/xvid_packed_160x130.avi": "progressive",
}
COST_BAR = 0.05


def clips_of(master, frames):
    """Each kind's name, frames, flag and right verdict."""

    def woven(kind, order="tff"):
        return scans.woven(master, scans.fields_of(kind, range(len(master)))[:frames], order)

    striped = woven("progressive")
    striped[:, 20:100:2], striped[:, 21:100:2] = 60, 190
    yield "progressive, flagged interlaced", woven("progressive"), "tff", "progressive"
    yield "still with noise", scans.noisy(master[[0] * frames], 4), "tff", "progressive"
    yield "progressive with one-row stripes", striped, "tff", "progressive"
    yield "top first, unflagged", woven("video"), "progressive", "tff"
    yield "bottom first, flagged top first", woven("video", "bff"), "tff", "bff"
    yield "top first with noise, flagged bottom first", scans.noisy(woven("video"), 4), "bff", "tff"
    yield "hard 2:3 pulldown", woven("film"), "tff", "film"
    yield "field-shifted 2:2", woven("shifted"), "tff", "shifted"


def ours(path):
    spec, log = JobSpec(), b""
    for shard in media.plan(path).shards:
        with closing(demux.read_shard(Source.from_path(path), shard)) as packets:
            log += sources.scan_log(shard.video, packets, shard.span, engines.settings_for_shard(shard, spec, spec.crf))
    kinds = [(ScanKind(entry & fields.KIND).name.lower(), entry & fields.BOTTOM_FIRST) for entry in log]
    return [kind if kind != "video" else "bff" if bottom_first else "tff" for kind, bottom_first in kinds]


def idet(path, truth):
    """Its verdict over several frames. It has none for film, so a repeated field within two frames counts as one."""
    filters = "idet,metadata=print:file=-"
    lines = ffmpeg("-threads", 1, "-i", path, "-map", "v:0", "-vf", filters, "-f", "null", "-").decode().splitlines()
    verdicts, repeats = (
        [line.split("=")[1] for line in lines if f"{name}.current_frame" in line] for name in ("multiple", "repeated")
    )
    if truth == "film":
        return ["film" if set(repeats[max(at - 2, 0) : at + 3]) != {"neither"} else "" for at in range(len(repeats))]
    return [verdict.replace("undetermined", "progressive") for verdict in verdicts]


def shares(path, truth):
    return [np.mean([verdict == truth for verdict in verdicts]) for verdicts in (ours(path), idet(path, truth))]


def accuracy(corpus, frames, folder):
    found = defaultdict(list)
    for name, (size, coding, tuned) in MASTERS.items():
        master = scans.pictures(size, 2 * frames, "-i", corpus / "masters" / name, graph="crop={}:{}:0:0".format(*size))
        for kind, pictures, flag, truth in clips_of(master, frames):
            found[kind].append((tuned, *shares(scans.write(folder / "clip", pictures, coding, flag), truth)))
    print("| kind | ours | idet | ours, on the masters it was not tuned on |\n|---|---|---|---|")
    for kind, results in found.items():
        tuned, own, theirs = np.array(results).T
        print(f"| {kind} | {own.mean():.1%} | {theirs.mean():.1%} | {own[tuned == 0].mean():.1%} |")
    print("\n| file | scan | ours | idet |\n|---|---|---|---|")
    for name, truth in REAL.items():
        print("| {} | {} | {:.0%} | {:.0%} |".format(Path(name).name, truth, *shares(corpus / name, truth)))


def cost(corpus, frames, folder):
    once, looped = folder / "once.m2v", folder / "looped.m2v"
    coding = (
        "-frames:v 240 -r 30000/1001 -threads 1 -c:v mpeg2video -g 15 -bf 2 -b:v 6M -vf crop=720:480,format=yuv420p"
    )
    ffmpeg("-i", corpus / "masters" / "football_486_422.mp4", *coding.split(), once)
    looped.write_bytes(once.read_bytes() * max(frames // 5, 1))
    seconds = {"auto": [], "off": []}
    for turn in range(3):
        for mode, times in seconds.items():
            start = time.process_time()
            farm.submit(str(looped), str(folder / f"{mode}{turn}"), workers=0, deinterlace=mode)
            times.append(time.process_time() - start)
    auto, off = (min(times) for times in seconds.values())
    print(
        f"\nauto {auto:.2f} s, off {off:.2f} s: detection is {1 - off / auto:.1%} of the job; the bar is {COST_BAR:.0%}"
    )


def main(frames="40", only=""):
    with tempfile.TemporaryDirectory() as folder:
        for part in (accuracy, cost):
            if only in ("", part.__name__):
                part(Path(os.environ["FARM_CORPUS"]), int(frames), Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
