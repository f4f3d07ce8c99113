"""Draws speed against BD-rate, for us and x264's presets on fast motion, into docs/images/presets.png.

FARM_CORPUS=... python -m tests.benchmarks.presets
"""

import statistics
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from tests.benchmarks._contest import SETTINGS, X264, Farm, bd_rates, short_clips, speed
from tests.benchmarks.race import timed_clip

PRESETS = ("ultrafast", "superfast", "veryfast", "medium")
PLOT = Path(__file__).parents[2] / "docs" / "images" / "presets.png"
OURS = {"gopfarm": SETTINGS["fast"], "--effort high": SETTINGS["high"]}
TIMED_SECONDS = 60


def measure(folder):
    """By name: speed and mean BD-rate on luma PSNR, both against veryfast."""
    setting = SETTINGS["fast"]
    contestants = {name: X264(setting, name) for name in PRESETS} | {name: Farm(own) for name, own in OURS.items()}
    timed, clips = timed_clip(folder, setting, TIMED_SECONDS), short_clips(folder, setting)
    seconds = dict(zip(contestants, speed(contestants.values(), timed, runs=1), strict=True))
    return {
        name: (
            seconds["veryfast"] / seconds[name],
            statistics.mean(bd_rates(contestants["veryfast"], contestant, clip, psnr_only=True)[0] for clip in clips),
        )
        for name, contestant in contestants.items()
    }


def draw(points):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*(points[name] for name in PRESETS), strict=True), "o-", color="gray", label="FFmpeg with x264")
    ours = zip(*(points[name] for name in OURS), strict=True)
    axes.plot(*ours, "o-", color="crimson", markersize=9, label="gopfarm, the whole job")
    for name, point in points.items():
        axes.annotate(name, point, xytext=(7, -10), textcoords="offset points")
    axes.set_yscale("symlog", linthresh=30, linscale=2)
    ticks = (-30, -20, -10, 0, 10, 20, 50, 100, 200)
    axes.set_yticks(ticks, labels=[f"{tick:+}%" for tick in ticks])
    axes.set(xlabel="speed, in multiples of x264 veryfast", ylabel="size at equal PSNR (lower is better)")
    axes.set_xlim(0, max(ratio for ratio, _ in points.values()) + 0.7)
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
