"""SSIM and VMAF of each frame's luma, by FFmpeg's filters."""

import gc
import json
import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction

import av
import av.filter
import numpy as np

from codec.contract import VMAF_MIN_SIDE, CodecError

_MIN_SIDE = {"ssim": 8, "vmaf": VMAF_MIN_SIDE}


class Meter:
    """Takes a shard's frames in any order, and measures them in display order."""

    def __init__(self, names: Collection[str], width: int, height: int, log: str) -> None:
        for name in names:
            if min(width, height) < _MIN_SIDE[name]:
                raise CodecError(f"{name} needs {_MIN_SIDE[name]} samples a side, and the output is {width}x{height}")
        self.scores: dict[str, list[float]] = {name: [] for name in names}
        self._shape = height, width
        self._log = log
        self._waiting: dict[int, tuple[bytes, bytes]] = {}
        self._next = 0
        self._comparisons = [_Comparison(name, width, height, log) for name in names]

    def add(self, place: int, given: bytes, shown: bytes) -> None:
        self._waiting[place] = given, shown
        while self._next in self._waiting:
            self._push([self._image(luma) for luma in self._waiting.pop(self._next)])
            self._next += 1

    def finish(self) -> None:
        self._push([None, None])
        self.close()
        if "vmaf" in self.scores:
            with open(self._log) as log:
                self.scores["vmaf"] = [frame["metrics"]["vmaf"] for frame in json.load(log)["frames"]]

    def close(self) -> None:
        """libvmaf writes its log as its graph is freed, and PyAV's graphs hold cycles."""
        if self._comparisons:
            self._comparisons.clear()
            gc.collect()

    def _push(self, pair: list[av.VideoFrame | None]) -> None:
        for comparison in self._comparisons:
            for image in comparison.push(pair):
                if comparison.name == "ssim":
                    self.scores["ssim"].append(float(image.metadata["lavfi.ssim.Y"]))

    def _image(self, luma: bytes) -> av.VideoFrame:
        planes = np.frombuffer(luma + b"\x80" * (len(luma) // 2), np.uint8).reshape(-1, self._shape[1])
        image = av.VideoFrame.from_ndarray(planes, "yuv420p")
        image.pts = self._next
        return image


@contextmanager
def measuring(names: Collection[str], width: int, height: int) -> Iterator[Meter]:
    """Its `scores` are complete when the block ends."""
    with (
        tempfile.TemporaryDirectory(prefix="gopfarm-") as folder,
        closing(Meter(names, width, height, os.path.join(folder, "vmaf.json"))) as meter,
    ):
        yield meter
        meter.finish()


class _Comparison:
    def __init__(self, name: str, width: int, height: int, log: str) -> None:
        self.name = name
        graph = self._graph = av.filter.Graph()
        graph.threads = 1
        compare = graph.add("libvmaf", log_path=log, log_fmt="json") if name == "vmaf" else graph.add("ssim")
        self._inputs = [
            graph.add_buffer(width=width, height=height, format=av.VideoFormat("yuv420p"), time_base=Fraction(1, 25))
            for _ in range(2)
        ]
        for pad, source in enumerate(reversed(self._inputs)):  # the reference is the second
            source.link_to(compare, 0, pad)
        compare.link_to(graph.add("buffersink"))
        graph.configure()

    def push(self, pair: list[av.VideoFrame | None]) -> Iterator[av.VideoFrame]:
        for source, image in zip(self._inputs, pair, strict=True):
            source.push(image)
        try:
            while True:
                yield self._graph.vpull()
        except (av.BlockingIOError, av.EOFError):
            return
