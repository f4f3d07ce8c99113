"""Cuts an .ezd file to a smaller size by copying a prefix of each picture. Memory does not grow with its length."""

from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy
from numpy.typing import NDArray

from codec.contract import CodecError
from codec.engines.embedded import container
from codec.engines.embedded.allocation import LEVELS, STEPS_PER_DB, Rounder, level_for
from codec.engines.embedded.container import Chunk, Header
from codec.engines.embedded.picture import Floats

_SHARES = numpy.array([[0.25], [0.75]])  # of the bytes past the base, between a picture's three levels


class BudgetError(CodecError):
    """Too few bytes even for empty pictures."""

    def __init__(self, budget: int, smallest: int) -> None:
        super().__init__(f"a budget of {budget} bytes cannot be met; the nearest that can is {smallest} bytes")


class Survey(NamedTuple):
    """What the tables of a file say. Sizes are the whole file's."""

    header: Header
    seconds: Fraction
    size: int
    base: int  # cuts down to this size do not drift
    smallest: int
    extra: Floats  # the bytes past the base at each level


def survey(file: BinaryIO) -> Survey:
    header = container.read_header(file)
    ticks = payload = base = 0
    bends = numpy.zeros(len(LEVELS) + 3)
    for entries, durations, _ in container.read_chunks(file, header, payloads=False):
        ticks += int(durations.sum(dtype=numpy.int64))
        payload += int(entries["size"].sum(dtype=numpy.int64))
        base += int(entries["base"].sum(dtype=numpy.int64))
        knots, parts = _ramps(entries)
        slopes = (parts / numpy.diff(knots, axis=0)).ravel()
        bends += numpy.bincount(knots[:2].ravel() + 1, slopes, len(bends))
        bends -= numpy.bincount(knots[1:].ravel() + 1, slopes, len(bends))
    size = file.tell()
    extra = numpy.maximum(bends.cumsum(), 0).cumsum()
    return Survey(header, Fraction(ticks, header.timescale), size, size - payload + base, size - payload, extra)


def cut(file: BinaryIO, out: BinaryIO, budget: int, surveyed: Survey | None = None) -> None:
    """Writes `budget` bytes, or the whole file if that is smaller. Raises CodecError for any bad input."""
    header, _, size, base, smallest, extra = surveyed or survey(file)
    if budget < smallest:
        raise BudgetError(budget, smallest)
    drifts = budget < base
    level = level_for(extra, budget - base) * STEPS_PER_DB
    rounded = Rounder(min(budget, size) - (smallest if drifts else base))
    container.write_header(out, header)
    for chunk in container.read_chunks(file, header):
        entries = chunk.entries.copy()
        if drifts:
            entries["size"] = entries["base"] = rounded(entries["base"] * ((budget - smallest) / (base - smallest)))
            entries["levels"] = entries["levels"][:, :1]
        elif budget < size:
            knots, parts = _ramps(entries)
            kept = (parts * numpy.clip((level - knots[:2]) / numpy.diff(knots, axis=0), 0, 1)).sum(axis=0)
            entries["size"] = entries["base"] + rounded(kept)
            entries["levels"][:, 1:] = numpy.transpose([_level_at(knots, parts, part) for part in (kept / 4, kept)])
        container.write_chunk(out, Chunk(entries, chunk.durations, _prefixes(chunk, entries["size"])))


def _ramps(entries: NDArray[numpy.void]) -> tuple[NDArray[numpy.int64], Floats]:
    """Each picture's three levels, made to rise, and the bytes between them; a picture is a column."""
    knots = entries["levels"].T.astype(numpy.int64)
    for row in (1, 2):
        knots[row] = numpy.maximum(knots[row], knots[row - 1] + 1)
    return knots, _SHARES * (entries["size"] - entries["base"])


def _level_at(knots: NDArray[numpy.int64], parts: Floats, extra: Floats) -> Floats:
    covered = numpy.clip(numpy.array([extra, extra - parts[0]]) / numpy.maximum(parts, 1e-9), 0, 1)
    return numpy.asarray(numpy.minimum(numpy.rint(knots[0] + (covered * numpy.diff(knots, axis=0)).sum(axis=0)), 255))


def _prefixes(chunk: Chunk, sizes: NDArray[numpy.uint32]) -> bytes:
    starts = chunk.entries["size"].cumsum(dtype=numpy.int64) - chunk.entries["size"]
    payload = memoryview(chunk.payload)
    return b"".join([payload[a:b] for a, b in zip(starts.tolist(), (starts + sizes).tolist(), strict=True)])
