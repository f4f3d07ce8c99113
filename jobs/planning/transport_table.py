"""Scans MPEG-1/2 in a regular transport stream from its headers alone, to the table that FFmpeg would give."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import av
from av.container import InputContainer

from codec.bindings.transport import Frame, Irregular, Reader, Watcher
from jobs.planning.frame_table import Table
from jobs.planning.sound.aside import Aside
from jobs.planning.stream_choice import Selection
from jobs.sources import demux
from jobs.sources.coded import Coded
from jobs.storage.shared_reads import shared
from jobs.storage.source import Source

_COMPARED = 16  # frames at the start, on which the two readers must agree
_LAST_STAMP = (1 << 33) - 120 * 90_000  # FFmpeg shifts the timestamps near the wrap, and some below the first


def scan(
    source: Source,
    container: InputContainer,
    chosen: Selection,
    packets: Iterator[Coded],
    met: set[int],
    tabulate: Callable[[Iterable[Coded]], Table],
    aside: Aside,
    watcher: Watcher | None = None,
) -> Table:
    """Does the work of `tabulate(packets)`, and reads all of FFmpeg's `packets` only if the stream is not regular.

    Those also fill `aside`. In a regular stream, FFmpeg reads the sound alone, in step with our reader.
    """
    head = list(itertools.islice(packets, _COMPARED))
    sound = aside
    try:
        with ExitStack() as stack:
            sound_packets: Iterator[av.Packet[Any]] = iter(())
            if aside.streams:
                source = stack.enter_context(shared(source))
                again = stack.enter_context(demux.open_planned(source, chosen.track))
                sound = aside.anew(list(again.streams))
                sound_packets = demux.packets(again, sound.streams, {})
            reader = Reader(stack.enter_context(source.open()), chosen.track.id)
            table = tabulate(_in_step(_like(head, reader.outlines(watcher)), sound_packets, sound))
            _fill_samples(table, reader)
        pids = reader.other_pids()
        if not pids <= {stream.id for stream in container.streams}:
            raise Irregular
    except Irregular:
        return tabulate(itertools.chain(head, packets))
    awaited = {stream.index for stream in chosen.doubtful if stream.id in pids}
    while not awaited <= met and next(packets, None):  # reading them adds to `met`
        pass
    aside.kept = sound.kept
    return table


def _in_step(frames: Iterable[Coded], packets: Iterator["av.Packet[Any]"], aside: Aside) -> Iterator[Coded]:
    """Sets aside the sound up to each frame's place in the file, and the rest at the end."""
    reached = 0
    for frame in frames:
        while reached < (frame.position or 0) and (packet := next(packets, None)):
            aside.kept[packet.stream_index].take(packet)
            reached = packet.pos or reached
        yield frame
    for packet in packets:
        aside.kept[packet.stream_index].take(packet)


def _like(head: list[Coded], frames: Iterator[Frame]) -> Iterator[Coded]:
    first = list(itertools.islice(frames, _COMPARED))
    if not head or [frame[1:4] for frame in first] != [(each.position, each.pts, len(each.data)) for each in head]:
        raise Irregular
    least = max(0, min(frame[2] for frame in first))
    for data, position, pts, size, _, quantiser in itertools.chain(first, frames):
        if not least <= pts <= _LAST_STAMP:
            raise Irregular
        yield Coded(data, position, pts, None, False, False, False, size - len(data), quantiser)


def _fill_samples(table: Table, reader: Reader) -> None:
    """The samples are to be decoded, so each needs its slices."""
    for header, sample in table.samples.items():
        position = next(table.positions[index] for index, shape in table.headers if shape == header)
        outline, whole = (next(reader.frames(position, outline=outline))[0] for outline in (True, False))
        table.samples[header] = sample.removesuffix(outline) + whole
