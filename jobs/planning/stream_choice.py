"""Which of a source's streams the output takes, and what is left out."""

from typing import NamedTuple

from av.container import InputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream
from av.video.stream import VideoStream

from jobs.model.findings import Finding, finding
from jobs.model.plan_format import Splice, Track
from jobs.model.tracks import subtitle_formats
from jobs.planning.sound import tracks
from jobs.sources import demux, programs, splices, streams, tags
from jobs.sources.discs import encryption, labels
from jobs.sources.discs.title import Title
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_WITHOUT_STREAM_LIST = ("mpegts", "mpeg")  # where a stream may first appear anywhere
_EMPTY = "it is empty"


class LateStreams(Exception):
    """The start of the file does not show all that it holds, so it must be primed or probed deeply."""

    def __init__(self, format: str, place: int | None = None) -> None:
        """`place` is the byte at which priming would find them, which for subpictures is 0."""
        self.format = format
        self.place = place if format == "mpeg" else None


class Selection(NamedTuple):
    video: VideoStream
    track: Track
    audio: list[Stream]
    doubtful: list[Stream]  # subtitles, and sound of unknown kind: only their packets show that they are there
    findings: list[Finding]
    overheard: list[Stream]  # sound that is only for --qc to listen to


def select(
    source: Source,
    container: InputContainer,
    spec: JobSpec,
    deep: bool,
    splices: tuple[Splice, ...],
    primed: tuple[int, ...] = (),
) -> Selection:
    """Raises LateStreams, unless the container was opened `deep`."""
    format = container.format.name.split(",")[0]
    if format == "mpeg" and not deep:
        encryption.refuse_if_scrambled(source)
    offered = programs.read(source, container, spec.program is not None)
    if format in _WITHOUT_STREAM_LIST and not deep:
        lacks_program = format == "mpegts" and spec.program not in (None, *offered)
        if lacks_program or not any(map(streams.is_known, container.streams.video)):
            raise LateStreams(format)
        if offered and find_splices(source, spec, programs.BLOCK):
            raise LateStreams(format)
    video = streams.choose_video(container, offered, spec.program)
    others, findings = streams.companions(container, video, offered, spec.program)
    if isinstance(source, Title):
        others = labels.in_order(source, others)
    findings += tags.left_out(container, spec.extension)
    findings += streams.view_left_out(video)
    others = [each for each in others if each.type != "audio" or spec.audio != "none" or spec.qc]
    audio = [each for each in others if streams.is_known(each)]
    track = Track(format, video.index, video.id, deep, splices, primed)
    doubtful = [each for each in others if each not in audio]
    if spec.audio == "none":
        return Selection(video, track, [], doubtful, findings, audio)
    audio, passed_over = tracks.wanted(audio, spec.audio_tracks)
    return Selection(video, track, audio, doubtful, findings + passed_over, [])


def find_splices(source: Source, spec: JobSpec, limit: int | None = None) -> tuple[Splice, ...]:
    """`--program` takes the program alone, without those that it is joined to."""
    return splices.find(source, limit) if spec.program is None else ()


def confirm(selection: Selection, container: InputContainer, met: set[int]) -> None:
    """After the whole file is read, and the doubtful streams in `met` have had packets. Raises LateStreams."""
    track = selection.track
    late_sound = any(each.type == "audio" and each.index in met for each in selection.doubtful)
    if track.format in _WITHOUT_STREAM_LIST and not track.deep and (late_sound or demux.has_new_streams(container)):
        raise LateStreams(track.format, None if late_sound or demux.has_new_streams(container, "Video|Audio") else 0)


def missed_sound(container: InputContainer, spec: JobSpec) -> list[Finding]:
    """After `confirm`: sound that starts too late to be found, in a format that cannot be probed deeply."""
    if spec.audio == "none" or not demux.has_new_streams(container, "Audio"):
        return []
    return [finding("sound-lost", "a sound track that starts part-way through the file is left out")]


def settle(selection: Selection, met: set[int], spec: JobSpec) -> tuple[tuple[int, ...], list[Finding]]:
    """The numbers of the subtitle tracks to carry, and findings for all that is left out."""
    by_obstacle: dict[str | None, list[Stream]] = {}
    for stream in selection.doubtful:
        if stream.type == "audio" and spec.audio == "none":
            continue
        if stream.type == "subtitle" and selection.track.primed and stream.index not in met:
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
