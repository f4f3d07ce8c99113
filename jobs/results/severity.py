"""How much harm a stretch of damage does, which only the whole file shows."""

import bisect
import io
import math
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any

from jobs.model.finding_codes import Severity
from jobs.model.findings import Finding, Run, finding
from jobs.model.plan_format import Plan
from jobs.model.records import IndexRow

_VISIBLE_SECONDS = 1.0  # of frozen pictures in one stretch, or of harmed ones close together
_SPARSEST = 4  # harmed frames are close together if one in so many is
_MOST = 0.5  # of a file's frames
_LAST_FRAMES = 3  # a recording that stops mid-GOP loses part of these
_EDGE_SECONDS = 0.25  # a recording starts and stops inside a sound packet
_AT_A_CUT = ("video-concealed", "video-data-missing", "video-gap")

# A decoder fills what it could not decode with zeros, which show as green, or with 128. Both are in full range here.
_BLANK_LUMAS = (0.0, 130.4)
_BLANK_COLOURS = ((0, 135, 0), (0, 77, 0), (130, 130, 130))  # zeros by BT.601 and by BT.709, and 128


class Pictures:
    """The times of a plan's frames, and how far damage to one of them spreads."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def time(self, frame: int) -> float:
        """When a source frame is shown. The one after the last gives the end."""
        shards = self.plan.shards
        shard = shards[bisect.bisect_right(shards, frame, key=attrgetter("first_frame")) - 1]
        return shard.time(min(frame, shard.first_frame + shard.frames))

    def harmed(self, runs: Iterable[Run]) -> list[int]:
        """The damaged frames, and those that are predicted from them up to the next I picture."""
        damaged = {frame for run in runs for frame in range(run.first, run.last + 1)}
        harmed, spreading = [], False
        for shard in self.plan.shards:
            if not spreading and damaged.isdisjoint(shard.span):
                continue
            types = dict(zip(shard.numbers, shard.types, strict=True))
            for frame in shard.span:
                kind = types.get(frame, "?")
                spreading = (spreading and kind not in "Ii") or (frame in damaged and kind != "B")
                if spreading or frame in damaged:
                    harmed.append(frame)
        return harmed


def graded(stretch: Finding, whole: Finding, pictures: Pictures, harmed: list[int]) -> Severity:
    """For one stretch of a finding. `harmed` are the frames that the `whole` of it harms, if it is concealment."""
    plan = pictures.plan
    start, end = stretch.start or 0.0, plan.duration if stretch.end is None else stretch.end
    if stretch.code == "sound-damaged" and (end < _EDGE_SECONDS or start > plan.duration - _EDGE_SECONDS):
        return "info"
    if not stretch.runs:
        return stretch.severity
    if len(harmed) >= _MOST * plan.frames_in:
        return "error"
    if stretch.code == "video-gap":
        held = sum(pictures.time(run.last) - pictures.time(run.first - 1) for run in stretch.runs)
        is_visible = held >= _VISIBLE_SECONDS
    else:
        following = bisect.bisect_right(whole.runs, stretch.runs[-1])
        stop = whole.runs[following].first if following < len(whole.runs) else plan.frames_in
        own = harmed[bisect.bisect_left(harmed, stretch.runs[0].first) : bisect.bisect_left(harmed, stop)]
        count = math.ceil(_VISIBLE_SECONDS * plan.frames_in / plan.duration)
        is_visible = any(last - first < _SPARSEST * count for first, last in zip(own, own[count - 1 :], strict=False))
    if is_visible:
        return "error"
    if stretch.code in _AT_A_CUT and stretch.runs[0].first >= max(plan.frames_in - _LAST_FRAMES, _LAST_FRAMES):
        return "info"
    return stretch.severity


def count_blank(index: Iterable[IndexRow]) -> int:
    """The pictures that are what a decoder gives when it has nothing, which it may not say."""
    near = (row for row in index if any(abs(row.mean_luma - luma) < 1 for luma in _BLANK_LUMAS))
    return sum(_is_blank(row.thumbnail) for row in near)


def mostly_blank(blank: int, pictures: int) -> Iterator[Finding]:
    if blank > _MOST * pictures:
        yield finding("video-blank", f"{blank:,} of the {pictures:,} indexed pictures are plain green or grey")


def _is_blank(jpeg: bytes) -> bool:
    from PIL import Image  # few files get this far

    ranges: Any = Image.open(io.BytesIO(jpeg), formats=["JPEG"]).convert("RGB").getextrema()
    return any(
        all(value - 20 <= low and high <= value + 20 for value, (low, high) in zip(colour, ranges, strict=True))
        for colour in _BLANK_COLOURS
    ) and all(high - low <= 4 for low, high in ranges)
