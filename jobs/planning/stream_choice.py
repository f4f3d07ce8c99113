"""Which of a source's streams the output takes, and what is left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from av.container import InputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream
from av.video.stream import VideoStream

from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Span, Splice, Track
from jobs.model.tracks import subtitle_formats
from jobs.planning.sound import tracks
from jobs.sources import demux, priming, programs, splices, streams, tags
from jobs.sources.demux import Opening
from jobs.sources.discs import labels
from jobs.sources.discs.title import Title
from jobs.sources.placed import SCATTERING
from jobs.spec.options import JobSpec
from jobs.storage.shared_reads import shared
from jobs.storage.source import Source

STEP = 1 << 20  # bytes from one look for new streams to the next
_TELLING = 3 << 20  # bytes from a stream's start that tell what it is, and have a few of the program's maps
_EMPTY = "it is empty"


class LateStreams(Exception):
    """The file must be planned afresh: `primed`, with its video from `start`, or else after a deep probe."""

    def __init__(self, format: str, primed: tuple[Span, ...] = (), start: int = 0) -> None:
        self.format, self.primed, self.start = format, primed, start


class Selection(NamedTuple):
    video: VideoStream
    track: Track
    audio: list[Stream]
    doubtful: list[Stream]  # subtitles, and sound of unknown kind: only their packets show that they are there
    findings: list[Finding]
    overheard: list[Stream]  # sound that is only for --qc to listen to

    @property
    def heard(self) -> list[Stream]:
        return self.audio or self.overheard

    @property
    def awaited(self) -> list[Stream]:
        """Sound that is announced, but has not begun."""
        return [stream for stream in self.doubtful if stream.type == "audio"]


def select(
    opening: Opening, spec: JobSpec, deep: bool = False, splices: tuple[Splice, ...] = (), start: int = 0
) -> Selection:
    """Raises LateStreams, unless the container was opened `deep`."""
    source, container, probed, primed = opening.source, opening.container, opening.probed, opening.primed
    format, limit = demux.format_of(container), probed.size if primed else programs.BLOCK
    offered = programs.read(probed, container, spec.program is not None, limit, deep)
    if format in SCATTERING and not deep:
        if format == "mpegts" and spec.program not in (None, *offered):
            raise LateStreams(format)
        if not any(map(streams.is_known, container.streams.video)):
            raise LateStreams(format) if start else _late_video(opening, format)
        if format == "mpegts" and (offered or primed) and find_splices(probed, spec, limit):
            raise LateStreams(format)
    video = streams.choose_video(container, offered, spec.program)
    others, findings = streams.companions(container, video, offered, spec.program)
    if isinstance(source, Title):
        others = labels.in_order(source, others)
    findings += tags.left_out(container, spec.extension)
    findings += streams.view_left_out(video)
    others = [each for each in others if each.type != "audio" or spec.audio != "none" or spec.qc]
    audio = [each for each in others if streams.is_known(each)]
    track = Track(format, video.index, video.id, deep, splices, primed, start)
    doubtful = [each for each in others if each not in audio]
    if spec.audio == "none":
        return Selection(video, track, [], doubtful, findings, audio)
    audio, passed_over = tracks.wanted(audio, spec.audio_tracks)
    return Selection(video, track, audio, doubtful, findings + passed_over, [])


@contextmanager
def glance(source: Source, spec: JobSpec) -> Iterator[tuple[InputContainer, Selection]]:
    """The choice among the streams that the file's start shows, with no search for later ones."""
    with shared(source) as reading, demux.open_shared(source, reading) as opening:
        yield opening.container, select(opening, spec, deep=True)


def _late_video(opening: Opening, format: str) -> LateStreams:
    """Reads on to where the video starts. The shards do not read that part, so the job reads no more in all."""
    container, head, checked = opening.container, opening.file.furthest, 0
    for packet in demux.packets(container, list(container.streams), {}):
        if packet.stream.type == "video":
            checked = max((packet.pos or checked) - STEP, 0)
            break
        if (packet.pos or 0) >= checked + STEP:
            if demux.has_new_streams(container, "Video"):
                break
            if demux.has_new_streams(container):
                return LateStreams(format)
            checked = packet.pos or 0
    else:
        if not demux.has_new_streams(container, "Video"):
            return LateStreams(format)
    span = span_to_probe(opening.reading, format, checked, opening.file.furthest)
    primed = opening.primed or (priming.span(opening.reading, format, 0, head),)
    return LateStreams(format, priming.extended(primed, span), span.start)


def span_to_probe(source: Source, format: str, start: int, stop: int) -> Span:
    """For streams that begin in these bytes."""
    return priming.span(source, format, start, stop + _TELLING)


def find_splices(source: Source, spec: JobSpec, limit: int | None = None) -> tuple[Splice, ...]:
    """`--program` takes the program alone, without those that it is joined to."""
    return splices.find(source, limit) if spec.program is None else ()


def missed_sound(container: InputContainer, spec: JobSpec) -> list[Finding]:
    """After the pass: sound that starts too late to be found, in a format that cannot be probed deeply."""
    if (
        spec.audio == "none"
        or demux.format_of(container) in SCATTERING
        or not demux.has_new_streams(container, "Audio")
    ):
        return []
    return [finding("sound-lost", "a sound track that starts part-way through the file is left out")]


def settle(selection: Selection, met: set[int], spec: JobSpec) -> tuple[tuple[int, ...], list[Finding]]:
    """The numbers of the subtitle tracks to carry, and findings for all that is left out."""
    by_obstacle: dict[str | None, list[Stream]] = {}
    for stream in selection.doubtful:
        if stream.type == "audio" and spec.audio == "none":
            continue
        if stream.type == "subtitle" and priming.SUBPICTURES in selection.track.primed and stream.index not in met:
            continue  # the source has no such stream
        obstacle: str | None = "no sound can be decoded"
        if isinstance(stream, SubtitleStream):
            obstacle = subtitle_formats.obstacle(stream, spec.extension) if stream.index in met else _EMPTY
        by_obstacle.setdefault(obstacle, []).append(stream)
    carried = tuple(stream.index for stream in by_obstacle.pop(None, []))
    findings = [
        each for why, refused in by_obstacle.items() for each in streams.left_out(refused, why or "", why == _EMPTY)
    ]
    return carried, selection.findings + findings
