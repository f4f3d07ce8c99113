"""A DVD title as one source: its cells' sectors in playing order, and what the disc says of them."""

from dataclasses import dataclass
from typing import BinaryIO

from av.container import InputContainer
from av.stream import Disposition, Stream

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

    def describe(self, container: InputContainer) -> None:
        """Gives the streams what another container would have told of them: language, role and palette."""
        labels = {label.id: label for label in reversed(self.labels)}
        sounds = [stream for stream in self.in_order(list(container.streams.audio)) if stream.id in labels]
        for stream in container.streams:
            if label := labels.get(stream.id):
                if label.language:
                    stream.metadata["language"] = label.language
                role = Disposition[label.role].value if label.role else 0
                default = Disposition.default.value if stream in sounds[:1] else 0
                stream.disposition = role | default  # type: ignore[assignment]
        if len(set(self.palette)) > 1:  # authoring tools leave it blank when they are given none
            colours = ", ".join(f"{colour:06x}" for colour in self.palette)
            for stream in container.streams.subtitles:
                stream.codec_context.extradata = f"palette: {colours}\n".encode()

    def in_order(self, streams: list[Stream]) -> list[Stream]:
        """As the disc lists them. FFmpeg numbers them as it meets them."""
        ids = [label.id for label in self.labels]
        return sorted(streams, key=lambda stream: ids.index(stream.id) if stream.id in ids else len(ids))
