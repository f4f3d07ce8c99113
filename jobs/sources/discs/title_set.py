"""The titles of one title set: those that its IFO file lists, or else its VOB files from end to end."""

import errno
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from jobs.model.cells import Cell
from jobs.model.findings import Finding, finding
from jobs.sources.discs import ifo
from jobs.sources.discs.extents import SECTOR, Extent, Malformed, cut, merged, open_extents, read, size_of
from jobs.sources.discs.title import Title

_MAX_PLAYS = 32  # all different titles together may be this many times the size of their VOB files
_DSI = 0x400  # where a navigation pack has its data search information


class TitleSet(NamedTuple):
    whole: Title  # its VOB files from end to end
    tables: dict[str, Sequence[Extent]]  # its IFO file and the backup, by name, where it has them
    lacks_parts: bool  # then the IFO file's addresses do not hold


def titles(title_set: TitleSet, allowance: ifo.Allowance) -> dict[int, Title]:
    """By their numbers in the set. They still have the name of the whole."""
    whole, faults = title_set.whole, []
    for name, extents in title_set.tables.items():
        try:
            if title_set.lacks_parts:
                raise Malformed("one of the VOB files is missing")
            data = read(extents, 0, min(size_of(extents), ifo.MAX_BYTES))
            return _listed(whole, ifo.programmes(data, allowance), allowance)
        except Malformed as fault:
            faults.append(f"{name} cannot be used, as {fault}")
        except OSError as error:
            if error.errno == errno.EIO:  # may pass, and then the titles would change
                raise
            faults.append(f"{name} cannot be read: {error.strerror}")
    cause = faults[0] if faults else "the title set has no IFO file"
    note = finding("dvd-ifo-unusable", f"{cause}; its VOB files are read from end to end as one title")
    return {1: replace(whole, findings=(*whole.findings, note))}


def cut_short(missing: int) -> Finding:
    return finding("file-cut-short", f"the disc is cut short: {missing:,} bytes of the title are missing")


def is_navigation(sector: bytes) -> bool:
    return sector.startswith(b"\0\0\1\xbf", _DSI)


def _listed(whole: Title, programmes: list[ifo.Programme], allowance: ifo.Allowance) -> dict[int, Title]:
    found = {}
    with open_extents(whole.extents) as vobs:
        for programme in programmes:
            pieces = []
            for cell in programme.cells:
                pieces.append(cell.pieces or tuple(_interleaved_units(vobs, cell.sectors)))
                allowance.spend(len(pieces[-1]) * len(whole.extents))
            found[programme.number] = _title(whole, programme, pieces)
    total = sum(map(size_of, {title.extents for title in found.values()}))
    if not total:
        raise Malformed("its titles lie past the end of the VOB files")
    if total > _MAX_PLAYS * whole.size:
        raise Malformed(f"its titles would play the VOB files more than {_MAX_PLAYS} times over")
    known = [sectors for each in programmes for sectors in (*(cell.sectors for cell in each.cells), *each.other_angles)]
    if unplayed := _uncovered(known, whole.size // SECTOR):
        note = finding(
            "dvd-unplayed", f"{unplayed * SECTOR:,} bytes of the title set are in no title, and are left out"
        )
        found[1] = replace(found[1], findings=(*found[1].findings, note))
    return found


def _title(whole: Title, programme: ifo.Programme, pieces_by_cell: list[tuple[range, ...]]) -> Title:
    extents: list[Extent] = []
    cells, chapters, size, missing = [], [], 0, 0
    for cell, pieces in zip(programme.cells, pieces_by_cell, strict=True):
        held = [extent for piece in pieces for extent in cut(whole.extents, piece.start * SECTOR, piece.stop * SECTOR)]
        missing += SECTOR * sum(map(len, pieces)) - size_of(held)
        if held:
            cells.append(Cell(size, size_of(held), cell.seconds, cell.pause))
            chapters += [size] * cell.starts_chapter
            extents += held
            size += size_of(held)
    findings = [cut_short(missing)] if missing else []
    if programme.other_angles:
        findings.append(finding("dvd-angles-left-out", "the title has several camera angles; only the first is taken"))
    return replace(
        whole,
        size=size,
        extents=merged(extents),
        cells=tuple(cells),
        chapters=tuple(chapters),
        labels=programme.labels,
        palette=programme.palette,
        findings=tuple(findings),
    )


def _interleaved_units(vobs: BinaryIO, sectors: range) -> Iterator[range]:
    """Follows the cell's navigation packs, each of which gives the end of its unit and the start of the next."""
    start = sectors.start
    while start in sectors:
        vobs.seek(start * SECTOR)
        sector = vobs.read(SECTOR)
        if len(sector) < SECTOR:  # the files are cut short
            yield range(start, sectors.stop)
            return
        last, following = struct.unpack_from(">II", sector, _DSI + 41)
        if not is_navigation(sector) or 0 < following <= last:
            raise Malformed(f"sector {start:,} does not start an interleaved unit")
        yield range(start, min(start + last + 1, sectors.stop) if last else sectors.stop)
        if not last or not following:
            return
        start += following


def _uncovered(ranges: Iterable[range], count: int) -> int:
    """How many of the first `count` numbers are in none of the ranges."""
    total = reached = 0
    for each in sorted(ranges, key=lambda each: each.start):
        total += max(0, min(each.start, count) - reached)
        reached = max(reached, each.stop)
    return total + max(0, count - reached)
