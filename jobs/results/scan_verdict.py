"""What a file's scan turned out to be: the column `files.scan`, and findings where the flags said otherwise."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from codec.chain.fields import BOTTOM_FIRST, KIND, MARKED_BOTTOM_FIRST, MARKED_INTERLACED, SURE
from codec.contract import ScanKind, Video
from jobs.model import engines
from jobs.model.findings import Finding, Run, finding
from jobs.spec.options import JobSpec

_MOST = 0.95  # of the frames that could be judged; a file with less of any one scan is mixed


def name_of(log: bytes) -> str:
    """Of these frames. Those in which too little moves to tell have no say."""
    names: Counter[str] = Counter()
    for entry, count in Counter(log).items():
        if entry & KIND == ScanKind.VIDEO:
            names["bff" if entry & BOTTOM_FIRST else "tff"] += count
        elif entry & KIND != ScanKind.PROGRESSIVE:
            names["telecine"] += count
        elif entry & SURE:
            names["progressive"] += count
    if not names:
        return "progressive"
    name, count = names.most_common(1)[0]
    return name if count >= _MOST * names.total() else "mixed"


def column(video: Video, logs: Sequence[bytes]) -> str | None:
    """From every frame where the shards judged them, and else from the plan's samples."""
    log = b"".join(logs) or video.scan.sampled
    return None if log is None else name_of(log)


def findings(video: Video, spec: JobSpec, logs: Sequence[bytes]) -> list[Finding]:
    if engines.deinterlacing(video, spec) != "auto":
        return []
    log = b"".join(logs)
    marks_frames = any(entry & MARKED_INTERLACED for entry in set(log))

    def flags(entry: int) -> str:
        """Some codecs leave it to the container."""
        if entry & MARKED_INTERLACED:
            return "bff" if entry & MARKED_BOTTOM_FIRST else "tff"
        return video.field_order if video.interlaced and not marks_frames else "progressive"

    def order(entry: int) -> str | None:
        return ("bff" if entry & BOTTOM_FIRST else "tff") if entry & KIND == ScanKind.VIDEO else None

    def is_hard_film(entry: int) -> bool:
        return entry & KIND == ScanKind.FILM and bool(entry & SURE)

    kinds: list[tuple[str, str, Callable[[int], object]]] = [
        (
            "interlace-unflagged",
            "interlace is found and removed in {frames}, which the source does not mark as interlaced",
            lambda entry: order(entry) and flags(entry) == "progressive",
        ),
        (
            "field-order-corrected",
            "the fields of {frames} are taken in the order that their motion shows, which is not the marked one",
            lambda entry: spec.field_order == "auto" and {order(entry), flags(entry)} == {"tff", "bff"},
        ),
        (
            "interlace-not-found",
            "the pictures are whole in {frames}, which the source marks as interlaced, so they are left as they are",
            lambda entry: entry & (KIND | SURE) == SURE and flags(entry) != "progressive",
        ),
        ("pulldown-removed", "pulldown is removed from the film in {frames}", is_hard_film),
        (
            "fields-rematched",
            "each picture lies across two frames in {frames}, and is put together again",
            lambda entry: entry & KIND == ScanKind.SHIFTED,
        ),
    ]
    found = []
    for code, text, applies in kinds:
        flagged = log.translate(bytes(bool(applies(entry)) for entry in range(256)))
        if runs := tuple(Run(each.start(), each.end() - 1) for each in re.finditer(b"\1+", flagged)):
            found.append(finding(code, text)._replace(runs=runs))
    return found
