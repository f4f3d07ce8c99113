"""Corpus clips joined at known frames, with flashes and fast motion between the cuts."""

import itertools
import random
from dataclasses import dataclass

import av
import numpy as np

WIDTH, HEIGHT, RATE = 720, 576, 25

# A file, and the frames at which its shots start and the last one ends. The detector's constants were chosen on
# TUNING alone.
TUNING = {
    "masters/foreman_cif.mp4": (0, 300),
    "masters/akiyo_cif.mp4": (0, 300),
    "masters/football_cif.mp4": (0, 260),
    "masters/mobile_cif.mp4": (0, 300),
    "masters/table_tennis_sif.mp4": (0, 89, 148),
    "masters/natural_flower_720p.264": (0, 300),
}
HELD_OUT = {
    "masters/natural_crew_4cif.mp4": (0, 300),  # has photographers' flashes of its own
    "masters/natural_bikes.mp4": (0, 30, 76, 137, 187, 242),
    "masters/bus_cif.mp4": (0, 150),
    "masters/hall_monitor_cif.mp4": (0, 300),
    "masters/carphone_qcif.mp4": (0, 120),
    "wild/mpeg1_cif_highway.mpg": (0, 140),
}


@dataclass(frozen=True)
class Joined:
    cuts: list[int]
    frames: int
    flashes: int


def join(corpus, footage, path, seed, shots=70, codec="mpeg2video", options=None):
    """Writes SD video at 5 Mb/s in open GOPs of a fixed length, so that most cuts fall on P and B pictures."""
    chance = random.Random(seed)
    takes = [take for name, bounds in footage.items() for take in _takes(corpus / name, bounds)]
    cuts, count, flashes, last = [], 0, 0, None
    with av.open(str(path), "w") as container:
        fixed = {"g": "12", "bf": "2", "sc_threshold": "1000000000"}
        stream = container.add_stream(codec, RATE, fixed if options is None else options, width=WIDTH, height=HEIGHT)
        stream.bit_rate, stream.thread_count = 5_000_000, 1
        for _ in range(shots):
            last = chance.choice([at for at in range(len(takes)) if at != last])
            pictures, flashed = _shot(takes[last], chance)
            cuts.append(count)
            flashes += flashed
            for picture in pictures:
                image = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgb24")
                container.mux(stream.encode(image.reformat(WIDTH, HEIGHT, "yuv420p", threads=1)))
                count += 1
        container.mux(stream.encode(None))
    return Joined(cuts[1:], count, flashes)


def f1(found, truth):
    """A cut counts only at its exact frame."""
    return 2 * len(set(found) & set(truth)) / (len(found) + len(truth))


def _takes(path, bounds):
    with av.open(str(path)) as container:
        images = itertools.islice(container.decode(video=0), bounds[-1])
        pictures = [image.to_ndarray(width=480, height=384, format="rgb24", threads=1) for image in images]
    return [pictures[first:stop] for first, stop in itertools.pairwise(bounds)]


def _shot(take, chance):
    """Part of a take: at up to three times its speed, perhaps dim, under a whip pan, or with a flash."""
    step = min(chance.choice((1, 1, 2, 3)), len(take) // 16)
    length = min(chance.randrange(16, 80), len(take) // step)
    first = chance.randrange(len(take) - length * step + 1)
    pictures = take[first::step][:length]
    if chance.random() < 0.25:  # across a quarter of the width in four frames
        start = chance.randrange(length - 6)
        lefts = [min(max(30 * (at - start), 0), 120) for at in range(length)]
        pictures = [picture[48:336, left : left + 360] for picture, left in zip(pictures, lefts, strict=True)]
    if chance.random() < 0.2:
        pictures = [picture // 3 for picture in pictures]
    flashed = chance.random() < 0.35
    if flashed:
        start, strength = chance.randrange(5, length - 8), chance.uniform(0.3, 1)
        for at in range(chance.randint(1, 3)):
            share = strength / (1 + at)
            pictures[start + at] = (pictures[start + at] * (1 - share) + 255 * share).astype(np.uint8)
    return pictures, flashed
