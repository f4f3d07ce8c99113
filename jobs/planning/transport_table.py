"""Scans MPEG-1/2 in a regular transport or program stream from its headers alone, without FFmpeg's demuxer."""

import bisect
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter

from codec.bindings import program, transport
from codec.bindings.transport import Frame, Irregular, Plain
from jobs.model.timeline import NO_STAMP
from jobs.planning.companions import Companions
from jobs.planning.frame_table import Table
from jobs.sources import framing
from jobs.sources.coded import Coded, Followers
from jobs.sources.demux import Opening

_Reader = transport.Reader | program.Reader

_PICTURE = b"\0\0\1\0"
_COMPARED = 16  # frames at the start, on which the two readers must agree
_HELD = 4  # outlines that wait, as FFmpeg would mark the frames just before damage too
_LAST_STAMP = (1 << 33) - 120 * 90_000  # FFmpeg shifts the timestamps near the wrap, and some below the first
_WRAP_MARGIN = 60 * 90_000  # those that are more than this below it


def scan(opening: Opening, companions: Companions, tabulate: Callable[[Iterable[Coded]], Table]) -> Table:
    """Does the work of `tabulate(companions.packets())`, with FFmpeg's packets only where the stream is not regular.

    FFmpeg takes over from just before that.
    """
    track, parted = companions.chosen.track, companions.part_from_video()
    packets = companions.video_from(track.start or None) if parted else companions.packets()
    head = list(itertools.islice(packets, _COMPARED))
    tap = None if parted else companions.words.tap
    relay = _Relay(companions)
    try:
        with (opening.reading if parted else opening.source).open() as file:
            reader: _Reader
            if track.format == "mpeg":
                reader = program.Reader(file, track.id)
                frames = _like_program(head, reader.outlines(track.start))
            else:
                reader = transport.Reader(file, track.id)
                frames = _like(head, reader.outlines(track.start, tap))
            # An Irregular passes `beside_own`, which notes the last new streams, before `continued` hands over.
            own = companions.beside_own(frames if tap else relay.delayed(frames), file.tell, reader.other_pids)
            table = tabulate(relay.continued(own))
            _fill_samples(table, reader, relay.position)
    except Irregular:
        again = itertools.chain(head, packets) if relay.position is None else companions.video_from(track.start)
        return tabulate(companions.beside(again))
    if table.skips:
        _stamp_leading_pictures(table)
        if relay.position is not None:
            _drop_doubtful_landmarks(table)
    return table


class _Relay:
    """Hands the reading over to FFmpeg, so that none of it is read twice."""

    def __init__(self, companions: Companions) -> None:
        self._companions = companions
        self._waiting: deque[Coded] = deque()
        self._given: deque[int] = deque(maxlen=_HELD)  # the last positions
        self._last = (0, 0)  # the position and size of the frame given last, which may be a follower
        self.position: int | None = None  # of the first frame that FFmpeg gave

    def delayed(self, frames: Iterable[Coded]) -> Iterator[Coded]:
        for frame in frames:
            self._waiting.append(frame)
            if len(self._waiting) > _HELD:
                given = self._waiting.popleft()
                self._given.append(given.position or 0)
                plain = given.followers and given.followers.plain
                self._last = (plain.positions[-1], plain.sizes[-1]) if plain else _landmark(given)
                yield given
        yield from self._waiting

    def continued(self, frames: Iterable[Coded]) -> Iterator[Coded]:
        """`frames` come from `delayed`."""
        try:
            yield from frames
        except Irregular:
            if len(self._given) < _HELD:
                raise
            yield from self._companions.beside(self._rest(self._waiting[0]))

    def _rest(self, first: Coded) -> Iterator[Coded]:
        """FFmpeg starts earlier, as it works some timestamps out from those before."""
        self.position = position = first.position or 0
        if _may_be_mistaken(self._last, _landmark(first), first.skip):
            raise Irregular
        packets = self._companions.video_from(self._given[0])
        found = next((packet for packet in packets if (packet.position or 0) >= position), None)
        if not found or _landmark(found) != _landmark(first):
            raise Irregular
        yield found
        yield from packets


def _landmark(frame: Coded) -> tuple[int, int]:
    return frame.position or 0, len(frame.data) + frame.omitted


def _may_be_mistaken(before: tuple[int, int], frame: tuple[int, int], skip: int) -> bool:
    """Whether FFmpeg may give an earlier frame this one's position and size.

    It gives a packet's position to the first frame whose picture header is there, which may have begun in the last.
    """
    return before[0] == frame[0] or (skip > 0 and before[1] == frame[1])


def _drop_doubtful_landmarks(table: Table) -> None:
    """FFmpeg reads the shard in which it took over. Where it cannot tell that shard's entry, it must count frames."""
    positions, sizes = table.positions, table.sizes
    for number, key in enumerate(table.keys):
        if 0 < (at := key.entry.ordinal) < len(table.skips) and _may_be_mistaken(
            (positions[at - 1], sizes[at - 1]), (positions[at], sizes[at]), table.skips[at]
        ):
            table.keys[number] = key._replace(entry=key.entry._replace(size=0))


def _start(frames: Iterator[Frame]) -> tuple[list[Frame], list[tuple[int, int, int]]]:
    """As many as are compared, and the position, PTS and size of each, followers included."""
    taken: list[Frame] = []
    rows: list[tuple[int, int, int]] = []
    while len(rows) < _COMPARED and (frame := next(frames, None)):
        taken.append(frame)
        rows.append(frame[1:4])
        if plain := frame[-1]:
            rows += zip(plain.positions, plain.pts, plain.sizes, strict=True)
    return taken, rows[:_COMPARED]


def _like(head: list[Coded], frames: Iterator[Frame]) -> Iterator[Coded]:
    first, rows = _start(frames)
    if not head or rows != [(each.position, each.pts, len(each.data)) for each in head]:
        raise Irregular
    least = max(0, min(pts for _, pts, _ in rows))
    for data, position, pts, size, quantiser, _, plain in itertools.chain(first, frames):
        if not least <= pts <= _LAST_STAMP or (plain and not least <= min(plain.pts) <= max(plain.pts) <= _LAST_STAMP):
            raise Irregular
        run = plain and Followers(plain)
        yield Coded(data, position, pts, None, False, False, False, size - len(data), quantiser, -1, run)


def _like_program(head: list[Coded], frames: Iterator[Frame]) -> Iterator[Coded]:
    """Here most frames may have no timestamp. FFmpeg works some of those out, which we leave to the timeline."""
    first, rows = _start(frames)
    stamps = [(pts, each.pts) for (_, pts, _), each in zip(rows, head, strict=False) if pts >= 0]
    same_sizes = [size for _, _, size in rows] == [len(each.data) for each in head]
    if not stamps or not same_sizes or any(theirs not in (ours, None) for ours, theirs in stamps):
        raise Irregular
    least = max(0, stamps[0][0] - _WRAP_MARGIN)
    for data, position, pts, size, quantiser, skip, plain in itertools.chain(first, frames):
        if pts >= 0 and not least <= pts <= _LAST_STAMP:
            raise Irregular
        run, stamp = plain and _partly_stamped(plain, least), pts if pts >= 0 else None
        yield Coded(data, position, stamp, None, False, False, False, size - len(data), quantiser, skip, run)


def _partly_stamped(plain: Plain, least: int) -> Followers:
    stamps = [pts if least <= pts <= _LAST_STAMP else NO_STAMP for pts in plain.pts]
    if stamps.count(NO_STAMP) != plain.pts.count(-1):
        raise Irregular
    return Followers(plain._replace(pts=stamps))


def _stamp_leading_pictures(table: Table) -> None:
    """A disc may stamp only its I pictures. The B pictures that are shown before one are on the same clock."""
    for run in re.finditer(b"IB+", table.types):
        key, pts = run.start(), table.pts[run.start()]
        if pts != NO_STAMP and table.pts[key + 1] == NO_STAMP and table.headers:
            _, shape = table.headers[max(bisect.bisect_right(table.headers, key, key=itemgetter(0)) - 1, 0)]
            if rate := framing.frame_rate(shape):
                table.pts[key + 1] = pts - round(sum(table.fields[key + 1 : run.end()]) * 45_000 / rate)


def _fill_samples(table: Table, reader: _Reader, stop: int | None) -> None:
    """The samples are to be decoded, so each needs its slices. Those from byte `stop` on have them."""
    for header, sample in table.samples.items():
        at = next(index for index, shape in table.headers if shape == header)
        if stop is not None and table.positions[at] >= stop:
            continue
        if isinstance(reader, program.Reader):
            whole = next(reader.frames(table.positions[at], table.skips[at], [table.sizes[at]]))
        else:
            whole = next(reader.frames(table.positions[at], stop))[0]
        table.samples[header] = sample[: sample.find(_PICTURE)] + whole[whole.find(_PICTURE) :]
