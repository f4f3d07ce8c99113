"""Generated shots that differ from one another as real ones do."""

import functools

import numpy as np

from tests.support.oracle import ffmpeg

WIDTH, HEIGHT = 256, 192
NASTY = "=1+1 '; DROP TABLE files;-- \"<img src=x onerror=alert(1)> #?%20\né.ts"


def pan(seed, frames, speed):
    """Over random blobs, at `speed` pixels a frame."""
    chance = np.random.default_rng(seed)
    y, x = np.mgrid[:HEIGHT, : WIDTH + frames * speed]
    waves = [np.sin(chance.normal(0, 0.06) * x + chance.normal(0, 0.06) * y + chance.uniform(0, 7)) for _ in range(12)]
    canvas = np.clip(chance.uniform(70, 170, 3) + 18 * sum(waves)[..., None], 0, 255).astype(np.uint8)
    return [canvas[:, at * speed : at * speed + WIDTH] for at in range(frames)]


@functools.cache
def film():
    """Five shots of two seconds; the second is black."""
    shots = [pan(10 + at, 50, 1) for at in range(5)]
    shots[1] = [0 * picture for picture in shots[1]]
    return [picture for shot in shots for picture in shot]


def write(path, pictures, coding):
    raw = f"-f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -r 25 -i - -pix_fmt yuv420p -threads 1 {coding}"
    ffmpeg(*raw.split(), path, stdin=np.array(pictures).tobytes())
    return path
