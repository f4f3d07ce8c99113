"""Gives the output its source's date, place and time code."""

import os
from contextlib import suppress
from datetime import UTC
from fractions import Fraction

from av.container import OutputContainer

from jobs.model.findings import Finding, finding
from jobs.model.recording import Recording
from jobs.storage.source import Source

_WITH_TIMECODE = ("mp4", "matroska")
_DROP_FRAME_RATES = (Fraction(30000, 1001), Fraction(60000, 1001))


def write(output: OutputContainer, recording: Recording, source_rate: Fraction) -> list[Finding]:
    """The output has its video stream already. FFmpeg makes MP4's time-code track from the tag."""
    if moment := recording.moment:
        if moment.year >= 1970:  # FFmpeg misreads an earlier one
            output.metadata["creation_time"] = f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
        if moment.year < 1970 or moment.utcoffset():  # only this tag keeps the local time
            output.metadata.setdefault("date", moment.isoformat())
    if recording.latitude is not None and recording.longitude is not None:
        altitude = "" if recording.altitude is None else f"{recording.altitude:+.3f}"
        output.metadata["location"] = f"{recording.latitude:+09.5f}{recording.longitude:+010.5f}{altitude}/"
    video = output.streams.video[0]
    rate = video.codec_context.framerate if video.codec_context else video.average_rate or Fraction(0)
    if not _tells_something(recording.timecode) or output.format.name not in _WITH_TIMECODE or not 1 <= rate < 256:
        return timecode_left_out(recording)
    output.metadata["timecode"] = _at_rate(recording.timecode or "", source_rate, rate)
    return []


def timecode_left_out(recording: Recording) -> list[Finding]:
    text = f"the time code, which starts at {recording.timecode}, is left out"
    return [finding("timecode-left-out", text)] if _tells_something(recording.timecode) else []


def set_modified(path: str, recording: Recording, source: Source) -> None:
    """To the recording date, or else to the source's own time."""
    moment = recording.moment
    time_ns = round(moment.timestamp() * 1e6) * 1000 if moment else source.modified_ns
    with suppress(OSError):  # some shared file systems do not allow it
        os.utime(path, ns=(time_ns, time_ns))


def _tells_something(timecode: str | None) -> bool:
    """One that starts at zero tells no more than the output's times do."""
    return bool(timecode and timecode.strip("0:;"))


def _at_rate(timecode: str, source_rate: Fraction, rate: Fraction) -> str:
    """The same moment, counted in the output's frames."""
    frames = min(int(timecode[9:]) * round(rate) // max(1, round(source_rate)), round(rate) - 1)
    drops_frames = timecode[8] == ";" and rate in _DROP_FRAME_RATES
    return f"{timecode[:8]}{';' if drops_frames else ':'}{frames:02}"
