"""Scans MPEG-1/2 in a regular transport or program stream from its headers alone, without FFmpeg's demuxer."""

import bisect
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from operator import itemgetter

from av.container import InputContainer

from codec.bindings import program, transport
from codec.bindings.transport import Frame, Irregular, Plain, Watcher
from jobs.model.timeline import NO_STAMP
from jobs.planning.frame_table import Table
from jobs.planning.sound.aside import Aside
from jobs.planning.stream_choice import LateStreams, Selection
from jobs.planning.subtitles_aside import SubtitlesAside
from jobs.sources import demux, framing
from jobs.sources.coded import Coded, Followers
from jobs.storage.shared_reads import shared
from jobs.storage.source import Source

_Reader = transport.Reader | program.Reader

_PICTURE = b"\0\0\1\0"
_COMPARED = 16  # frames at the start, on which the two readers must agree
_LAST_STAMP = (1 << 33) - 120 * 90_000  # FFmpeg shifts the timestamps near the wrap, and some below the first
_WRAP_MARGIN = 60 * 90_000  # those that are more than this below it


def scan(
    source: Source,
    container: InputContainer,
    chosen: Selection,
    packets: Iterator[Coded],
    met: set[int],
    tabulate: Callable[[Iterable[Coded]], Table],
    aside: Aside,
    subtitles: SubtitlesAside,
    watcher: Watcher | None = None,
) -> Table:
    """Does the work of `tabulate(packets)`, and reads all of FFmpeg's `packets` only if the stream is not regular.

    Those also fill `aside` and `subtitles`. In a regular stream, FFmpeg reads only these, in step with our reader.
    """
    head = list(itertools.islice(packets, _COMPARED))
    sound, words, known = aside, subtitles.anew(), {stream.id for stream in container.streams}
    try:
        with ExitStack() as stack:
            others: Iterator[int] | None = None
            if aside.streams or words.numbers:
                source = stack.enter_context(shared(source))
                again = stack.enter_context(demux.open_planned(source, chosen.track))
                sound = aside.anew(list(again.streams))
                others = _setting_aside(again, chosen.track.number, sound, words)
            file = stack.enter_context(source.open())
            reader: _Reader
            if chosen.track.format == "mpeg":
                reader = program.Reader(file, chosen.track.id)
                frames = _like_program(head, reader.outlines(known))
            else:
                reader = transport.Reader(file, chosen.track.id)
                frames = _like(head, reader.outlines(watcher))
            table = tabulate(_in_step(frames, others) if others else frames)
            _fill_samples(table, reader)
        pids = reader.other_pids()
        if not pids <= known:
            raise Irregular
    except program.NewStream as new:
        has_video = any(id in program.VIDEO_IDS for id in new.ids)
        place = 0 if all(id in program.SUBPICTURE_IDS for id in new.ids) else new.position
        raise LateStreams(chosen.track.format, None if has_video else place) from None
    except Irregular:
        return tabulate(itertools.chain(head, packets))
    if table.skips:
        _stamp_leading_pictures(table)
    awaited = {stream.index for stream in chosen.doubtful if stream.type == "audio" and stream.id in pids}
    while not awaited <= met and next(packets, None):  # reading them adds to `met`
        pass
    aside.kept = sound.kept
    subtitles.take_over(words)
    met |= words.met
    return table


def _setting_aside(container: InputContainer, video: int, sound: Aside, subtitles: SubtitlesAside) -> Iterator[int]:
    """Gives the position of each packet as it is set aside, or 0.

    Without sound the video is read too, or FFmpeg would run ahead to the next subtitle, beyond what is in memory.
    """
    numbers = [*(sound.kept or [video]), *subtitles.numbers]
    for packet in demux.packets(container, [container.streams[number] for number in numbers], {}):
        if kept := sound.kept.get(packet.stream_index):
            kept.take(packet)
        elif packet.stream_index != video:
            subtitles.take(packet)
        yield packet.pos or 0


def _in_step(frames: Iterable[Coded], positions: Iterator[int]) -> Iterator[Coded]:
    """Takes `positions` up to each frame's place in the file, and the rest at the end."""
    reached: float = 0
    for frame in frames:
        while reached < (frame.position or 0):
            reached = next(positions, math.inf)
        yield frame
    for _ in positions:
        pass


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
        run = plain and Followers(plain.positions, plain.pts, plain.sizes, plain.quantisers, (), plain.flags)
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
    return Followers(plain.positions, stamps, plain.sizes, plain.quantisers, plain.skips, plain.flags)


def _stamp_leading_pictures(table: Table) -> None:
    """A disc may stamp only its I pictures. The B pictures that are shown before one are on the same clock."""
    for run in re.finditer(b"IB+", table.types):
        key, pts = run.start(), table.pts[run.start()]
        if pts != NO_STAMP and table.pts[key + 1] == NO_STAMP and table.headers:
            _, shape = table.headers[max(bisect.bisect_right(table.headers, key, key=itemgetter(0)) - 1, 0)]
            if rate := framing.frame_rate(shape):
                table.pts[key + 1] = pts - round(sum(table.fields[key + 1 : run.end()]) * 45_000 / rate)


def _fill_samples(table: Table, reader: _Reader) -> None:
    """The samples are to be decoded, so each needs its slices."""
    for header, sample in table.samples.items():
        at = next(index for index, shape in table.headers if shape == header)
        if isinstance(reader, program.Reader):
            whole = next(reader.frames(table.positions[at], table.skips[at], [table.sizes[at]]))
        else:
            whole = next(reader.frames(table.positions[at]))[0]
        table.samples[header] = sample[: sample.find(_PICTURE)] + whole[whole.find(_PICTURE) :]
