"""A DVD title as one source: its cells' sectors in playing order, and what the disc says of them."""

from dataclasses import dataclass
from typing import BinaryIO

from jobs.model.cells import Cell
from jobs.model.findings import Finding
from jobs.sources.discs.extents import Extent, open_extents
from jobs.sources.discs.ifo import Label
from jobs.storage.source import Source


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Title(Source):
    """Its location is that of the image, or of its title set's first VOB file."""

    files: tuple[Source, ...]  # the real ones
    extents: tuple[Extent, ...]
    cells: tuple[Cell, ...] = ()
    chapters: tuple[int, ...] = ()  # the byte at which each starts
    labels: tuple[Label, ...] = ()
    palette: tuple[int, ...] = ()
    findings: tuple[Finding, ...] = ()

    def open(self) -> BinaryIO:
        return open_extents(self.extents, self.needed)

    def changed(self) -> bool:
        return any(file.changed() for file in self.files)

    def __eq__(self, other: object) -> bool:
        """Equal to the plain Source that the ledger recalls."""
        return Source(self.name, self.size, self.location, self.modified_ns, title=self.title) == other

    __hash__ = Source.__hash__
