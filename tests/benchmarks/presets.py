"""Draws speed against BD-rate, for us and for x264's presets, into docs/performance.png.

FARM_CORPUS=... python -m tests.benchmarks.presets
"""

import statistics
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from tests.benchmarks._contest import SETTINGS, X264, Farm, bd_rates, long_clip, sd_clips, speed

PRESETS = ("ultrafast", "superfast", "veryfast", "medium")
PLOT = Path(__file__).parents[2] / "docs" / "performance.png"


def measure(folder):
    """By name: speed and mean BD-rate on luma PSNR, both against veryfast."""
    setting = SETTINGS["full"]
    contestants = {name: X264(setting, name) for name in PRESETS} | {"gopfarm": Farm(setting)}
    seconds = dict(zip(contestants, speed(contestants.values(), long_clip(folder, setting), runs=1), strict=True))
    return {
        name: (
            seconds["veryfast"] / seconds[name],
            statistics.mean(
                bd_rates(contestants["veryfast"], contestant, clip, psnr_only=True)[0] for clip in sd_clips(folder)
            ),
        )
        for name, contestant in contestants.items()
    }


def draw(points):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*(points[name] for name in PRESETS), strict=True), "o-", color="gray", label="FFmpeg with x264")
    axes.plot(*points["gopfarm"], "o", color="crimson", markersize=9, label="gopfarm, the whole job")
    for name, point in points.items():
        axes.annotate(name, point, xytext=(7, -3), textcoords="offset points")
    axes.set_yscale("symlog", linthresh=25, linscale=2)
    axes.set_yticks(
        [-20, -10, 0, 10, 20, 50, 100, 200], labels=[f"{v:+}%" for v in (-20, -10, 0, 10, 20, 50, 100, 200)]
    )
    axes.set(xlabel="speed, in multiples of x264 veryfast", ylabel="size at equal PSNR (lower is better)")
    axes.set_xlim(0, points["gopfarm"][0] + 0.7)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(PLOT, dpi=100)


def main():
    with tempfile.TemporaryDirectory() as name:
        points = measure(Path(name))
    for name, (ratio, rate) in points.items():
        print(f"{name}: {ratio:.2f}x at {rate:+.1f}%")
    draw(points)


if __name__ == "__main__":
    main()
