"""The rungs that a source gets with `--container hls`, and where their segments start."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from codec.contract import Video
from jobs.model import output_size
from jobs.model.findings import Finding, finding
from jobs.spec import amounts, ladders
from jobs.spec.geometry import parse_scale
from jobs.spec.options import JobSpec

SEGMENT_SECONDS = 6
LONGEST_SEGMENT = 6.45  # which rounds to SEGMENT_SECONDS, also with sound that is cut a frame later
_USUAL_LINES = 2160, 1440, 1080, 720, 480, 360, 240, 144
_MOST_SAMPLES = 4096  # on a side
_LEAST_LINES_APART = 1.15  # between the source's own size and the usual one below it
_LEAST_RATES_APART = 1.4
_LOW_RATE = 150_000  # any connection carries it, so no third rung is needed below one that has it


class Step(NamedTuple):
    """A rung. Its samples are square."""

    width: int
    height: int
    rate: int = 0  # the video's mean, in bits a second; 0 until `auto` has chosen it

    @property
    def name(self) -> str:
        return f"{min(self.width, self.height)}p"


def steps(video: Video, spec: JobSpec) -> tuple[list[Step], list[Finding]]:
    """The largest first. With `auto` they are the candidates for `worthwhile`.

    Lines are counted along the shorter side, and no rung has more than the pictures do after `spec.scale`.
    """
    width, height, sample_aspect = output_size.of(video, parse_scale(spec.scale))
    shape = float(width * sample_aspect / height)
    longer = max(shape, 1 / shape)
    own = max(int(min(round(height * min(shape, 1)), _MOST_SAMPLES / longer, _USUAL_LINES[0])) & ~1, 2)

    def step(lines: int, rate: int = 0) -> Step:
        across = min(2 * round(lines * longer / 2), _MOST_SAMPLES)
        return Step(across, lines, rate) if shape >= 1 else Step(lines, across, rate)

    if not (listed := ladders.parse(spec.ladder)):
        return [step(own), *(step(lines) for lines in _USUAL_LINES if lines * _LEAST_LINES_APART <= own)], []
    made = [step(lines, rate) for lines, rate in listed.items() if lines <= own]
    too_large = [lines for lines in listed if lines > own]
    if not too_large:
        return made, []
    text = f"the pictures have {own} lines and are not enlarged to {' or '.join(f'{n}p' for n in too_large)}"
    if not made or min(made[0].width, made[0].height) * _LEAST_LINES_APART <= own:
        made.insert(0, step(own, listed[too_large[-1]]))
        text += f"; a rung of {own}p has {amounts.show(made[0].rate)}b/s"
    return made, [finding("rung-left-out", text)]


def worthwhile(candidates: Sequence[Step], rates: Sequence[float], frame_rate: float) -> dict[int, int]:
    """The rungs that `auto` keeps, by their places, with their rates; given what each costs at the job's quality."""
    kept: dict[int, int] = {}
    above = math.inf
    for at, (step, cost) in enumerate(zip(candidates, rates, strict=True)):
        rate = min(cost, _most(step, frame_rate))
        if (above > _LOW_RATE or len(kept) < 2) and rate * _LEAST_RATES_APART <= above:
            above = kept[at] = max(round(rate / 1000), 1) * 1000
    return kept


def _most(step: Step, frame_rate: float) -> float:
    """What grain and noise may cost: 7.8 Mb/s for 1080p at 30 frames a second, and less for smaller pictures."""
    return float(7.8e6 * (step.width * step.height / (1920 * 1080)) ** 0.75 * math.sqrt(max(frame_rate / 30, 1)))
