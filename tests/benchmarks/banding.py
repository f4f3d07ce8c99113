"""A dark, dithered gradient at the default CRF, beside x264 veryfast at its default tuning, in luma levels."""

import tempfile
from pathlib import Path

import numpy

from tests.benchmarks._contest import MPEG2, SETTINGS, X264, Farm
from tests.support.clips import lumas
from tests.support.oracle import ffmpeg

WIDTH, HEIGHT, FRAMES, CRF = 720, 576, 50, 23


def gradient():
    """A glow that drifts, and falls by a level in about 20 samples."""
    time, y, x = numpy.ogrid[:FRAMES, :HEIGHT, :WIDTH]
    return 44 - numpy.hypot(x - 300 - time, y - 250) / 20


def dithered(smooth, path):
    luma = (smooth + numpy.random.default_rng(0).normal(0, 1.5, smooth.shape)).round().astype(numpy.uint8)
    frames = numpy.hstack([luma.reshape(FRAMES, -1), numpy.full((FRAMES, WIDTH * HEIGHT // 2), 128, numpy.uint8)])
    raw = ("-f", "rawvideo", "-pix_fmt", "yuv420p", "-s", f"{WIDTH}x{HEIGHT}", "-r", 25, "-i", "-")
    ffmpeg(*raw, *MPEG2, "-qmin", 1, "-q:v", 1, path, stdin=frames.tobytes())
    return path


def describe(path, smooth):
    pictures = numpy.array(lumas(path), float)
    steps = abs(numpy.diff(pictures))
    errors = (pictures - smooth).reshape(FRAMES, HEIGHT // 8, 8, WIDTH // 8, 8).mean(axis=(2, 4))
    return f"{(steps > 0).mean():.1%} | {(steps > 1).mean():.3%} | {errors.std():.2f} | {abs(errors).max():.1f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        smooth, setting = gradient(), SETTINGS["eye"]
        source = dithered(smooth, Path(temporary) / "glow.ts")
        print("| | Neighbours that differ | By over a level | Error of 8x8 means, RMS | Largest |\n" + "|---" * 5 + "|")
        print(f"| source | {describe(source, smooth)} |")
        for name, coder in (("x264", X264(setting, "veryfast")), ("gopfarm", Farm(setting))):
            print(f"| {name} | {describe(coder.encode(source, CRF), smooth)} |")
