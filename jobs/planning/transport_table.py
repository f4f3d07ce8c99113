"""Scans MPEG-1/2 in a regular transport stream from its headers alone, to the table that FFmpeg would give."""

import itertools
from collections.abc import Callable, Iterable, Iterator

from av.container import InputContainer

from codec.bindings.transport import Frame, Irregular, Reader, Watcher
from jobs.planning.frame_table import Table
from jobs.planning.stream_choice import Selection
from jobs.sources.coded import Coded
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
    watcher: Watcher | None = None,
) -> Table:
    """Does the work of `tabulate(packets)`, and reads all of FFmpeg's `packets` only if the stream is not regular."""
    head = list(itertools.islice(packets, _COMPARED))
    try:
        with source.open() as file:
            reader = Reader(file, chosen.track.id)
            table = tabulate(_like(head, reader.outlines(watcher)))
            _fill_samples(table, reader)
        pids = reader.other_pids()
        if not pids <= {stream.id for stream in container.streams}:
            raise Irregular
    except Irregular:
        return tabulate(itertools.chain(head, packets))
    awaited = {stream.index for stream in chosen.doubtful if stream.id in pids}
    while not awaited <= met and next(packets, None):  # reading them adds to `met`
        pass
    return table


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
