"""Puts a track's coded pieces in the output."""

import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.rational import AVRational

from jobs.model.finding_codes import Severity
from jobs.model.findings import Finding, finding
from jobs.model.tracks.sound import SoundTrack, places
from jobs.model.tracks.sound_copy import add_copy
from jobs.outputs.sound.aac import set_up
from jobs.outputs.sound.coded import CodedPiece
from jobs.outputs.sound.render import Trouble

_USABLE = 0.1  # good packets for each damaged one
_AUDIBLE_SECONDS, _CLOSE_SECONDS = 1.0, 0.2  # a stretch of damage, and the most between its damaged packets


def add_stream(output: OutputContainer, track: SoundTrack, source: InputContainer | None) -> AudioStream:
    """Only a track that is copied needs the `source`."""
    if track.copied:
        template = source.streams[track.routes[0].stream] if source else None
        assert isinstance(template, AudioStream)
        stream = add_copy(output, template)
    else:
        stream = output.add_stream("aac", track.rate)
        set_up(stream.codec_context, track.rate, track.layout)
    stream.time_base = Fraction(1, track.rate)
    return stream


def replay(
    track: SoundTrack, pieces: Iterable[bytes], stream: AudioStream, findings: list[Finding]
) -> Iterator[tuple[float, "av.Packet[Any]"]]:
    """Each packet after its time."""
    for packet in packets(track, pieces, findings):
        packet.stream = stream
        yield (packet.pts or 0) / track.rate, packet


def packets(track: SoundTrack, pieces: Iterable[bytes], findings: list[Finding]) -> Iterator["av.Packet[Any]"]:
    """At the end, `findings` gets what went wrong in the pieces."""
    time_base: Any = AVRational(1, track.rate)  # a packet takes it sooner than a Fraction
    troubles = []
    for piece in map(CodedPiece.from_bytes, pieces):
        troubles.append(piece.trouble)
        table, data, at = piece.table, piece.data, 0
        padded_end = len(data) if piece.last_skip else -1
        for start, duration, size in zip(table[::3], table[1::3], table[2::3], strict=True):
            packet: av.Packet[Any] = av.Packet(data[at : at + size])
            packet.time_base, packet.is_keyframe = time_base, True
            packet.pts, packet.dts, packet.duration = start, start, duration
            at += size
            if at == padded_end:
                skip = PacketSideData(packet_sidedata_type_from_literal("skip_samples"), len(piece.last_skip))  # type: ignore[call-arg]
                skip.update(piece.last_skip)
                packet.set_sidedata(skip)
            yield packet
    findings += (each.about(track.label) for each in _summed_up(track, troubles))


def _summed_up(track: SoundTrack, troubles: list[Trouble]) -> Iterator[Finding]:
    damaged = [time for trouble in troubles for time in trouble.damaged]
    if sum(trouble.decoded for trouble in troubles) < _USABLE * len(damaged):
        yield finding("sound-lost", "little or none of it can be decoded, so its track is silent")
        return
    if damaged:
        text = f"damaged packets are left out {places(damaged)} ({len(damaged)} in all)"
        severity: Severity = "error" if _longest_stretch(damaged) >= _AUDIBLE_SECONDS else "warning"
        yield finding("sound-damaged", text, damaged[0], damaged[-1], severity=severity)
    if any(trouble.mixed_down for trouble in troubles):
        yield finding("sound-mixed-down", f"sound with more channels part-way is mixed down to {track.layout}")


def _longest_stretch(times: list[float]) -> float:
    longest = stretch = 0.0
    for before, time in itertools.pairwise(times):
        stretch = stretch + time - before if time - before < _CLOSE_SECONDS else 0
        longest = max(longest, stretch)
    return longest
