"""Turns the files of a DVD, in a folder or in an image, into a source for each title."""

import posixpath
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from jobs.model.findings import Finding, finding
from jobs.sources.discs import image, title_set
from jobs.sources.discs.extents import SECTOR, Extent, Malformed, merged, size_of
from jobs.sources.discs.ifo import Allowance
from jobs.sources.discs.title import Title
from jobs.sources.discs.title_set import TitleSet
from jobs.storage.source import Source

_PART = re.compile(r"(VTS_\d\d)_([1-9])\.VOB")
_MENU = re.compile(r"(VIDEO_TS|VTS_\d\d_0)\.VOB")
_MAX_COMPARED_BYTES = 256 << 20  # read from one disc, to find copies of a title
_COST_OF_OPENING = 1 << 20  # counted among those bytes
_MAX_OVERLAP = 4  # mastering tools store equal files once


class Contents(NamedTuple):
    titles: list[Title]
    skipped: dict[str, str]  # why each of these files, by location, has no output of its own


def of_folder(files: Sequence[Source], finished: Callable[[Source], bool]) -> Contents:
    """`files` are the DVD files of one folder. A title set or menu that was `finished` as one file stays as it is."""
    named = {posixpath.basename(file.location).upper(): file for file in files}
    listing = {name: (Extent(file, 0, file.size),) for name, file in named.items()}
    sets = list(_title_sets(listing, lambda name: named[name].name))
    folder = posixpath.basename(posixpath.dirname(files[0].location))
    is_disc = folder.upper() == "VIDEO_TS" or any(not name.startswith("VTS") or name[-3:] != "VOB" for name in named)
    menus = {name: file for name, file in named.items() if _MENU.fullmatch(name) and not finished(file)}
    if not is_disc or not sets:  # loose VOB files were picked by someone, menus too
        menus = {}
    skipped = {file.location: "a DVD menu" for file in menus.values()}
    as_one = {each.whole.location: each.whole for each in sets if not is_disc or finished(each.whole)}
    titles = list(as_one.values())
    if len(as_one) < len(sets):  # the others are read too, as a title may be a copy of theirs
        titles += [title for title in _titles(sets, list(menus)) if title.location not in as_one]
    for whole in (each.whole for each in sets):
        own = [title for title in titles if title.location == whole.location]
        if not own:
            cause = "a part of a DVD title set whose titles are all copies of others"
        elif own[0].title:
            cause = f"a part of the DVD title set that is read as {own[0].name} and {len(own) - 1} more"
        else:
            cause = f"a part of the DVD title that is read with {whole.name}"
        skipped |= {part.location: cause for part in whole.files[bool(own and not own[0].title) :]}
    return Contents(titles, skipped)


def of_image(source: Source) -> list[Title]:
    """Empty if the file is no disc image. Raises Malformed."""
    listing = image.dvd_files(source)
    if listing is None:
        return []
    sets = list(_title_sets(listing, lambda name: f"{source.name}/{name}"))
    if sum(each.whole.size for each in sets) > _MAX_OVERLAP * source.size:
        raise Malformed("its files claim the same sectors many times over")
    if not sets:
        note = finding("image-without-titles", "the disc image holds no DVD titles, so all its video is run together")
        return [replace(_whole(source.name, [Extent(source, 0, source.size)]), findings=(note,))]
    titles = _titles(sets, [name for name in listing if _MENU.fullmatch(name)])
    if len(titles) == 1:
        return [replace(titles[0], name=source.name, title="")]
    return [replace(title, title=posixpath.basename(title.name)) for title in titles]


def _title_sets(listing: Mapping[str, Sequence[Extent]], name_of: Callable[[str], str]) -> Iterator[TitleSet]:
    """One for each run of parts that are numbered in a row."""
    runs: list[list[str]] = []
    for name in sorted(filter(_PART.fullmatch, listing)):
        if runs and runs[-1][-1] == f"{name[:7]}{int(name[7]) - 1}.VOB":
            runs[-1].append(name)
        else:
            runs.append([name])
    counts = Counter(run[0][:6] for run in runs)
    for run in runs:
        stem = run[0][:6]
        whole = _whole(name_of(run[0]), [extent for name in run for extent in listing[name]])
        tables = {name: listing[name] for name in (f"{stem}_0.IFO", f"{stem}_0.BUP") if name in listing}
        yield TitleSet(whole, tables, lacks_parts=counts[stem] > 1 or run[0][7] != "1")


def _whole(name: str, extents: Sequence[Extent]) -> Title:
    """All of these extents, up to the first byte that a file cut short does not hold."""
    files = tuple(dict.fromkeys(extent.file for extent in extents))
    held, findings = [], []
    for extent in extents:
        held.append(extent._replace(size=max(0, min(extent.size, extent.file.size - extent.start))))
        if held[-1] != extent:
            findings.append(title_set.cut_short(size_of(extents) - size_of(held)))
            break
    modified_ns = max(file.modified_ns for file in files)
    return Title(
        name, size_of(held), files[0].location, modified_ns, files=files, extents=merged(held), findings=tuple(findings)
    )


def _titles(sets: Iterable[TitleSet], menus: Sequence[str]) -> list[Title]:
    """Each different title once. The only one of its set has the set's name."""
    kept: list[Title] = []
    notes: list[tuple[int, Finding]] = []  # each for the title at this place
    originals, allowance = _Originals(), Allowance()
    for each in sets:
        stem, extension = each.whole.name[:-6], each.whole.name[-4:]
        own = []
        for number, title in title_set.titles(each, allowance).items():
            if (place := originals.place_of(title)) is None:
                own.append(replace(title, name=f"{stem}_title_{number:02}{extension}", title=str(number)))
            else:
                text = f"title {number} of {posixpath.basename(stem)} is a copy of this one, and is left out"
                notes.append((place, finding("dvd-duplicate-left-out", text)))
        kept += [replace(own[0], name=each.whole.name, title="")] if len(own) == 1 else own
    if menus and kept:
        notes.append((0, finding("dvd-menus-left-out", f"the disc's menus are left out: {', '.join(sorted(menus))}")))
    for place, note in notes:
        kept[place] = replace(kept[place], findings=(*kept[place].findings, note))
    return kept


class _Originals:
    """The different titles of a disc. A copy plays the same sectors, or others with the same bytes."""

    def __init__(self) -> None:
        self._count = 0
        self._by_extents: dict[tuple[Extent, ...], int] = {}
        self._by_outline: dict[Hashable, list[tuple[int, Title]]] = {}
        self._allowance = _MAX_COMPARED_BYTES

    def place_of(self, title: Title) -> int | None:
        """The place among them of the one that `title` copies. If there is none, `title` becomes the next."""
        if title.size and title.extents in self._by_extents:
            return self._by_extents[title.extents]
        alike = self._by_outline.setdefault((title.size, title.cells, title.labels), [])
        for place, other in alike:
            if not title.cells or 2 * title.size > self._allowance:
                break
            if self._same(title, other):
                return place
        self._by_extents[title.extents] = self._count
        alike.append((self._count, title))
        self._count += 1
        return None

    def _same(self, title: Title, other: Title) -> bool:
        """Navigation packs hold their own addresses, and so are passed over."""
        with title.open() as first, other.open() as second:
            self._allowance -= _COST_OF_OPENING
            while sector := first.read(SECTOR):
                self._allowance -= 2 * SECTOR
                if sector != second.read(SECTOR) and not title_set.is_navigation(sector):
                    return False
        return True
