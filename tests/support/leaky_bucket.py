"""A decoder's buffer, simulated frame by frame. It shares nothing with the rate controller."""

from tests.support.oracle import ffmpeg


def packets(path):
    """The decoding time and the bytes of each video packet, as FFmpeg reads them."""
    lines = ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "framecrc", "-").decode().splitlines()
    ticks, second = next(line for line in lines if line.startswith("#tb")).split()[-1].split("/")
    fields = [line.split(",") for line in lines if not line.startswith("#")]
    return [(int(field[1]) * int(ticks) / int(second), int(field[4])) for field in fields]


def lowest_level(frames, rate, size):
    """The fewest bits that a buffer holds which starts three quarters full; below 0 it has run dry."""
    level = lowest = 0.75 * size
    before = frames[0][0]
    for time, length in frames:
        level = min(level + (time - before) * rate, size) - 8 * length
        before, lowest = time, min(lowest, level)
    return lowest
