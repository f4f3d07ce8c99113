"""Which sound tracks the output gets, from which streams and channels, and which of them is the default."""

import re
from collections.abc import Iterator, Sequence

from av.audio.stream import AudioStream
from av.stream import Disposition, Stream

from jobs.model.findings import Finding, finding
from jobs.model.tracks import languages, speakers
from jobs.model.tracks.sound import Route, SoundTrack
from jobs.model.tracks.sound_copy import can_copy
from jobs.sources.streams import label
from jobs.spec.options import AAC_RATES, JobSpec

_SECONDARY = Disposition.comment | Disposition.visual_impaired | Disposition.descriptions
_SECONDARY_TITLE = re.compile(r"[ck]omment(ar|aire|aar|o)|comentari|des[ck]ri(p|bed|zione)|hörfilm", re.IGNORECASE)
_DESCRIPTION_LANGUAGES = ("nar", "qad")  # how British and French broadcasts mark it
_STUDIO_FORMATS = ("mxf", "gxf", "lxf", "mpegts")  # whose unplaced channels are separate programmes, not surround


def wanted(sound: Sequence[Stream], choice: str | None) -> tuple[list[Stream], list[Finding]]:
    """The streams that `--audio-tracks` names, in its order. If it names none of this file's, all are kept."""
    if choice is None or not sound:
        return list(sound), []
    chosen = [
        stream
        for name in choice.split(",")
        for number, stream in enumerate(sound, 1)
        if name == str(number) or languages.same(name, stream.language or "")
    ]
    if not chosen:
        offered = ", ".join(f"{number} ({stream.language or 'und'})" for number, stream in enumerate(sound, 1))
        return list(sound), [
            finding("sound-unmatched", f"--audio-tracks {choice} names none of {offered}; all are kept")
        ]
    others = ", ".join(label(stream) for stream in sound if stream not in chosen)
    text = f"--audio-tracks {choice} leaves out {others}"
    return list(dict.fromkeys(chosen)), [finding("sound-not-chosen", text)] if others else []


def arrange(sound: Sequence[AudioStream], spec: JobSpec, findings: list[Finding]) -> list[SoundTrack]:
    """The tracks, as yet without length or pieces."""
    tracks = []
    waiting = list(sound)
    while waiting:
        stream = waiting.pop(0)
        if spec.audio == "copy" and can_copy(stream, spec.extension):
            tracks.append(_track([stream], [Route(stream.index)], "")._replace(copied=True, rate=stream.sample_rate))
        elif spec.channels == "stereo" and waiting and _are_a_pair(stream, waiting[0]):
            pair = [stream, waiting.pop(0)]
            tracks.append(_track(pair, [Route(pair[0].index, ("FL",)), Route(pair[1].index, ("FR",))], "stereo"))
        else:
            notes = []
            if spec.audio == "copy":
                notes.append(finding("sound-recoded", "the container cannot hold it as it is, so it is encoded as AAC"))
            tracks += _encoded(stream, spec.channels == "stereo", notes)
            findings += (note.about(label(stream)) for note in notes)
    return [track._replace(rate=spec.audio_rate or track.rate) for track in tracks]


def with_one_default(tracks: Sequence[SoundTrack]) -> Iterator[SoundTrack]:
    """The source's first default, or else its first track; but not commentary or description if there is another."""

    def merit(at: int) -> tuple[bool, bool, bool]:
        marks = Disposition(tracks[at].disposition)
        named = _SECONDARY_TITLE.search(tracks[at].title) or tracks[at].language in _DESCRIPTION_LANGUAGES
        secondary = marks & _SECONDARY or named
        return not secondary, bool(marks & Disposition.default), not marks & Disposition.hearing_impaired

    best = max(range(len(tracks)), key=merit, default=None)
    for at, track in enumerate(tracks):
        others = track.disposition & ~Disposition.default.value
        yield track._replace(disposition=others | Disposition.default.value if at == best else others)


def _encoded(stream: AudioStream, stereo: bool, findings: list[Finding]) -> Iterator[SoundTrack]:
    count, placed = stream.channels, speakers.of(stream.layout)
    route = Route(stream.index)
    if not placed and (guess := _usual_layout(stream)):
        findings.append(
            finding("sound-layout-guessed", f"its {count} channels have no layout, and are taken as {guess}")
        )
        placed = speakers.LAYOUTS[guess]
        route = Route(stream.index, placed)
    if not placed:
        findings.append(finding("sound-split", f"its {count} channels have no layout, so each pair becomes a track"))
        yield from _pairs(stream, stereo)
        return
    layout = "stereo" if stereo else speakers.fitting(placed)
    downmixed = speakers.merges(placed, layout)
    if downmixed and not stereo:
        findings.append(finding("sound-mixed-down", f"its {count} channels are mixed down to {layout}"))
    yield _track([stream], [route], layout)._replace(downmixed=downmixed)


def _usual_layout(stream: AudioStream) -> str | None:
    """Matroska has no field for a layout, and a consumer format's six channels are all but always 5.1."""
    format = stream.container.format.name.split(",")[0]
    if stream.channels == 6 and format not in _STUDIO_FORMATS:
        return "5.1"
    return "7.1" if stream.channels == 8 and format == "matroska" else None


def _pairs(stream: AudioStream, stereo: bool) -> Iterator[SoundTrack]:
    count = stream.channels
    for first in range(0, count, 2):
        taken = speakers.LAYOUTS["stereo" if first + 1 < count else "mono"]
        route = Route(stream.index, ("",) * first + taken + ("",) * (count - first - len(taken)))
        layout = "stereo" if stereo else speakers.fitting(taken)
        track = _track([stream], [route], layout)
        name = f"channels {first + 1} and {first + 2}" if len(taken) == 2 else f"channel {first + 1}"
        yield track._replace(label=f"{track.label}, {name}", title=f"{track.title}, {name}".removeprefix(", "))


def _are_a_pair(left: AudioStream, right: AudioStream) -> bool:
    """Broadcast files keep each channel in a PCM track of its own."""

    def kind(stream: AudioStream) -> tuple[object, ...]:
        return stream.codec_context.name, stream.channels, stream.language, stream.disposition & _SECONDARY

    return left.channels == 1 and left.codec_context.name.startswith("pcm_") and kind(left) == kind(right)


def _track(sources: Sequence[AudioStream], routes: Sequence[Route], layout: str) -> SoundTrack:
    first = sources[0]
    return SoundTrack(
        label=" and ".join(map(label, sources)),
        routes=tuple(routes),
        copied=False,
        rate=next((rate for rate in AAC_RATES if rate >= first.sample_rate), AAC_RATES[-1]),
        layout=layout,
        downmixed=False,
        disposition=first.disposition.value,
        language=first.language or "",
        title=_title(first) if len(sources) == 1 else "",
    )


def _title(stream: AudioStream) -> str:
    """MP4 has it as a name, or as the handler's name. That mostly names a program, so it counts only for a role."""
    handler = stream.metadata.get("handler_name", "")
    role = handler if _SECONDARY_TITLE.search(handler) else ""
    return stream.metadata.get("title") or stream.metadata.get("name") or role
