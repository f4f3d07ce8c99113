"""The tables of the three transcoding papers, each beside ours. docs/internals/papers.md explains them.

FARM_CORPUS=... python -m tests.benchmarks.proxy
"""

import functools
import os
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from codec.contract import COMPOSITIONS, FULL_SEARCH, Methods
from tests.support import h263_clips, hybrid_runs, proxy_runs
from tests.support import proxy_equations as equations
from tests.support.clips import psnr
from tests.support.oracle import ffmpeg
from tests.support.proxy_equations import DCT, H264_4X4

RANGES = (0.5, 1.5, 2.5, 3.5)
RESIZING = {  # the paper's Table 4 (full re-encode, then RANGES) and Table 6 (no search, intra, search)
    "akiyo_cif.mp4": ((34.48, 34.03, 34.05, 34.05, 34.05), (95.43, 0.00, 4.57)),
    "foreman_cif.mp4": ((32.61, 32.31, 32.43, 32.46, 32.50), (41.35, 8.78, 49.87)),
    "hall_monitor_cif.mp4": ((32.84, 32.77, 32.77, 32.78, 32.79), (94.12, 0.08, 5.80)),
}
DROPPING = ("carphone_qcif.mp4", "foreman_qcif.264")
INTRA = ("football_cif.mp4", "foreman_cif.mp4", "akiyo_cif.mp4")


def master(name, rate):
    path = Path(os.environ["FARM_CORPUS"]) / "masters" / name
    return ["-i", path, "-vf", f"setpts=N/({rate})/TB", "-r", rate]


def title(name):
    return name.split("_")[0].capitalize()


def table(heading, columns, rows):
    print(f"\n{heading}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def timed(function):
    """Its result, and the least CPU seconds of three calls."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


@dataclass(frozen=True)
class Point:
    size: int
    psnr: float
    seconds: float = 0.0

    def against(self, curve):
        """Decibels above the points of `curve` at equal bytes."""
        curve = sorted(curve, key=lambda point: point.size)
        assert curve[0].size <= self.size <= curve[-1].size
        return self.psnr - np.interp(np.log(self.size), np.log([p.size for p in curve]), [p.psnr for p in curve])


@dataclass(frozen=True)
class Setting:
    """An H.263 source, made into QCIF H.263 at one quantiser."""

    stream: bytes
    quant: int
    divisor: int = 1

    @functools.cached_property
    def source(self):
        return h263_clips.numbered(self.stream)

    @functools.cached_property
    def reference(self):
        lumas = self.source[2][:: self.divisor]
        return lumas.reshape(len(lumas), 144, lumas.shape[1] // 144, 176, -1).mean(axis=(2, 4))

    def _point(self, frames, seconds=0.0):
        pairs = zip(h263_clips.decoded(frames)[:, :144], self.reference, strict=True)
        return Point(sum(map(len, frames)), np.mean([psnr(*pair) for pair in pairs]), seconds)

    def ours(self, **methods):
        video, packets, _ = self.source
        options = {"width": 176, "height": 144, "codec": "h263", "fps_divisor": self.divisor}
        options["methods"] = replace(Methods(quant=self.quant), **methods)
        coded, seconds = timed(lambda: hybrid_runs.run(video, packets, range(len(packets)), **options))
        return self._point([frame.data for frame in coded], seconds)

    def _quants(self):
        return range(max(2, self.quant - 4), self.quant + 7, 1 + self.quant // 10)

    @functools.cached_property
    def full_search(self):
        return {quant: self.ours(refine=FULL_SEARCH, quant=quant) for quant in self._quants()}

    @functools.cached_property
    def by_ffmpeg(self):
        """With its best decisions."""
        coding = f"-f h263 -i - -vf framestep={self.divisor},scale=176:144:flags=area -fps_mode passthrough -threads 1"
        coding += " -c:v h263 -g 600 -mbd rd -trellis 1 -f h263"
        streams = (ffmpeg(*coding.split(), "-q:v", quant, "-", stdin=self.stream) for quant in self._quants())
        return [self._point(h263_clips.split(stream)) for stream in streams]

    def gain(self, **methods):
        return f"{self.ours(**methods).against(self.full_search.values()):+.2f}"

    def standing(self):
        """Of the default methods: against our full search, against FFmpeg, and the speed."""
        point, full = self.ours(), self.full_search[self.quant]
        return self.gain(), f"{point.against(self.by_ffmpeg):+.2f}", f"{full.seconds / point.seconds:.1f}x"


STANDING = ("default", "default against FFmpeg", "default's speed")


def route_shares(setting):
    _, halves = proxy_runs.halved(*setting.source[:2], Methods(resize="dct"))
    routes = np.array([half.macroblocks["route"] for half in halves.values() if half.type == "P"])
    counts = Counter(proxy_runs.ROUTES[route] for route in routes.flat)
    return [
        100 * count / routes.size for count in (counts["skip"] + counts["equal"], counts["intra"], counts["search"])
    ]


def resizing():
    coding = "-frames:v 100 -g 600 -b:v 256k"
    settings = {name: Setting(h263_clips.encode(master(name, "30000/1001"), coding), 10) for name in RESIZING}
    by_range, by_method, by_route = [], [], []
    for name, setting in settings.items():
        published, shares = RESIZING[name]
        points = [setting.full_search[10], *(setting.ours(resize="dct", refine=refine) for refine in RANGES)]
        by_range.append(
            [title(name), *(f"{p.psnr:.2f} ({theirs:.2f})" for p, theirs in zip(points, published, strict=True))]
        )
        gains = [setting.gain(resize="dct"), setting.gain(resize="dct", merge="aww"), setting.gain(merge="aww")]
        by_method.append([title(name), *gains, *setting.standing()])
        by_route.append(
            [title(name), *(f"{a:.1f}% ({b:.1f}%)" for a, b in zip(route_shares(setting), shares, strict=True))]
        )
    table(
        "PSNR by refinement range, at QP 10 (the paper's)",
        ["clip", "full re-encode", *(f"±{r}" for r in RANGES)],
        by_range,
    )
    table("Macroblocks by route (the paper's)", ["clip", "skip or equal vectors", "intra", "search"], by_route)
    columns = ["clip", "dct, mean", "dct, AWW", "pixel, AWW", *STANDING]
    table("Resizing: dB against a full re-encode, at equal bytes", columns, by_method)
    return settings["foreman_cif.mp4"]


def dropping():
    rows = []
    for name in DROPPING:
        setting = Setting(h263_clips.encode(master(name, "25"), "-g 600 -q:v 3"), 3, divisor=2)
        for refine in (0, 2):
            gains = [setting.gain(compose=method, refine=refine) for method in COMPOSITIONS]
            standing = setting.standing() if refine else ("",) * 3
            rows.append([f"{title(name)}, ±{refine}", f"{setting.full_search[3].psnr:.2f}", *gains, *standing])
    columns = ["clip and range", "full search", *map(str.upper, COMPOSITIONS), *STANDING]
    table("Half rate: dB against a full search, at equal bytes (the paper: WBVC near it, and best)", columns, rows)


def blocks_of(lumas):
    count, height, width = lumas.shape
    return lumas.reshape(count, height // 8, 8, width // 8, 8).swapaxes(2, 3).reshape(-1, 8, 8).astype(float)


def qdct(setting):
    """The transform alone codes each picture's difference from the one before, with H.263's plain quantiser."""
    differences, quant = blocks_of(np.diff(setting.reference.round(), axis=0)), setting.quant

    def alone(steps):
        levels = np.sign(steps) * np.floor(abs(steps) - 0.25).clip(0)
        return f"{psnr(DCT.T @ (np.sign(levels) * (quant * (2 * abs(levels) + 1) - 1)) @ DCT, differences):.2f}"

    rows = [["DCT, then quantiser", "33.55", alone(DCT @ differences @ DCT.T / (2 * quant)), ""]]
    for bits, published in ((11, "33.55"), (10, "33.52")):
        in_writer = f"{setting.ours(qdct_bits=bits).psnr:.2f}"
        rows.append([f"QDCT, {bits} bits", published, alone(equations.qdct(differences, quant, bits)), in_writer])
    table("QDCT: PSNR on Foreman at QP 10", ["transform", "the paper", "alone", "in the writer"], rows)


def gain_of_4x4(original, source_step, step, final=np.round):
    """The paper's form, without prediction: dB that S X S' gains over rounding to samples, against the original."""
    dct = (DCT @ original @ DCT.T / source_step).round() * source_step
    norms = np.outer(*[np.linalg.norm(H264_4X4, axis=1)] * 2)
    inverse = np.linalg.inv(H264_4X4)

    def quality(coefficients):
        if step:
            coefficients = np.trunc(coefficients / norms / step + np.sign(coefficients) / 3) * norms * step
        return psnr(final(inverse @ coefficients @ inverse.T).clip(0, 255), original)

    samples = (DCT.T @ dct @ DCT).round().clip(0, 255)
    return quality(equations.converted(dct, H264_4X4)) - quality(H264_4X4 @ samples @ H264_4X4.T)


def intra_point(video, packets, originals, intra, crf):
    """Each picture is a shard, and so an I picture."""
    options = {"crf": crf, "methods": Methods(intra=intra)}
    coded, seconds = timed(
        lambda: [hybrid_runs.run(video, [p], range(p.frame, p.frame + 1), **options)[0] for p in packets]
    )
    lumas = hybrid_runs.decoded(coded, video.width, video.height)[:, : video.height]
    return Point(len(hybrid_runs.stream_of(coded)), psnr(lumas, originals), seconds)


def intra_conversion():
    rows = []
    for name in INTRA:
        inputs = [*master(name, "25"), "-frames:v", 10, "-pix_fmt", "yuv420p", "-f", "rawvideo"]
        originals = np.frombuffer(ffmpeg(*inputs, "-"), np.uint8).reshape(10, -1, 352)[:, :288]
        video, packets, _ = hybrid_runs.numbered(ffmpeg(*inputs, "-c:v", "mpeg2video", "-g", 1, "-q:v", 3, "-"))
        blocks = blocks_of(originals)
        gains = [gain_of_4x4(blocks, 1, 0, np.asarray), gain_of_4x4(blocks, 1, 0), gain_of_4x4(blocks, 6, 8)]
        curve = [intra_point(video, packets, originals, "pixel", crf) for crf in (14, 18, 22)]
        point = intra_point(video, packets, originals, "dct", 18)
        gains.append(point.against(curve))
        rows.append([title(name), *(f"{gain:+.2f}" for gain in gains), f"{curve[1].seconds / point.seconds:.2f}x"])
    columns = ["clip", "no quantiser, unrounded", "no quantiser, 8-bit output", "step 8", "our writer", "its speed"]
    table("Intra conversion: dB over the pixel route (the paper: +0.67 to +1.1, with no quantiser)", columns, rows)


def main():
    foreman = resizing()
    qdct(foreman)
    dropping()
    intra_conversion()


if __name__ == "__main__":
    main()
