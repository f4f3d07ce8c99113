"""Measures pieces of a track, and decides from all of them its gain and whether a channel must be filled."""

import io
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jobs.model.findings import Finding, finding
from jobs.model.plan_format import SoundPiece
from jobs.model.tracks import speakers
from jobs.model.tracks.sound import Get, SoundTrack
from jobs.outputs.sound.render import Samples, as_frame, as_samples, render, resampled
from jobs.spec.options import JobSpec

_STEPS_PER_SECOND = 10  # BS.1770's blocks are four such steps long, and one starts at each
_SURROUND_WEIGHT = 1.41
_BANDWIDTH = 17_000  # Hz; the encoder keeps nothing higher, so that does not count towards the copy's loudness
_BUTTERWORTH = (0.5411961, 1.3065630)  # the Q of each half of a fourth-order filter
_ABSOLUTE_GATE, _RELATIVE_GATE = -70, -10  # LUFS and LU
_CEILING = 10 ** (-1 / 20)  # EBU R 128's -1 dBTP, which leaves room for the encoder's overshoot
_OVERSAMPLING = 4
_TOLERANCE = 0.25  # LU
_DEAD_LEVEL, _DEAD_MARGIN = -50, 30  # a dead channel stays under this many LUFS, and this many LU under the other
_TIME_CODE_PULSE = (
    340e-6  # seconds; between the short and the long pulses of SMPTE ST 12-1, at 24 to 30 frames a second
)
_TIME_CODE_SYNC = b"\1\1" + b"\0" * 24 + b"\1\0\0"  # its sync word, 0011 1111 1111 1101, as long and short pulses
_TIME_CODE_FRAMES = 12  # in a second of sound: half of what the slowest time code has


class Level(NamedTuple):
    """What is done to all of a track's samples."""

    gain: float = 1.0
    live: int | None = None  # of a stereo track, the channel that plays on both sides

    def applied(self, samples: Samples) -> Samples:
        if self.live is not None:
            samples[1 - self.live] = samples[self.live]
        if self.gain != 1:
            samples *= np.float32(self.gain)
        return samples


class Measures(NamedTuple):
    """Of a piece. Each has a row for each channel."""

    energies: NDArray[np.float64]  # K-weighted, in each step that the piece has samples of
    peaks: NDArray[np.float64]
    time_codes: NDArray[np.int64]  # how many frames of it were read
    first_step: NDArray[np.int64]

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.savez(file, *self)
        return file.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> "Measures":
        return Measures(*np.load(io.BytesIO(data)).values())


def are_needed(spec: JobSpec) -> bool:
    return spec.loudness is not None or spec.channels == "stereo"


def measure(piece: SoundPiece, get: Get) -> Measures:
    rate, step = piece.track.rate, piece.track.rate // _STEPS_PER_SECOND
    samples, _ = render(piece, get)
    own = slice(piece.start - piece.since, piece.stop - piece.since)
    edges = np.maximum(np.arange(-(piece.start % step), piece.stop - piece.start, step), 0)
    energies = [np.add.reduceat(np.square(row[own], dtype=float), edges) for row in _k_weighted(samples, rate)]
    peaks = [abs(resampled(row[None], rate, _OVERSAMPLING * rate)).max(initial=abs(row).max()) for row in samples]
    long_pulses = (np.diff(np.flatnonzero(np.diff(np.signbit(row[own])))) > _TIME_CODE_PULSE * rate for row in samples)
    time_codes = [pulses.tobytes().count(_TIME_CODE_SYNC) for pulses in long_pulses]
    return Measures(np.array(energies), np.array(peaks, float), np.array(time_codes), np.array(piece.start // step))


def decide(track: SoundTrack, pieces: Iterable[Measures], spec: JobSpec) -> tuple[Level, list[Finding]]:
    names, step = speakers.LAYOUTS[track.layout], track.rate // _STEPS_PER_SECOND
    powers = np.zeros((len(names), max(track.samples // step + 1, 4)))
    peaks, time_codes = np.zeros(len(names)), np.zeros(len(names), int)
    for piece in pieces:
        powers[:, piece.first_step : piece.first_step + piece.energies.shape[1]] += piece.energies / step
        peaks, time_codes = np.maximum(peaks, piece.peaks), time_codes + piece.time_codes
    findings = []
    live = None
    if spec.channels == "stereo" and (fault := _faulty_channel(powers, time_codes)):
        live, side = 1 - fault[0], ("left", "right")[fault[0]]
        findings.append(finding("sound-channel-filled", f"its {side} channel {fault[1]}, and is filled from the other"))
        powers, peaks = powers[[live, live]], peaks[[live]]
    most = _CEILING / max(float(peaks.max()), 1e-9)
    gain = min(1, most) if track.downmixed else 1
    if spec.loudness is not None:
        loudness = _integrated(powers[:, : max(track.samples // step, 4)], names)
        if loudness is None:
            findings.append(finding("loudness-missed", "it is silent, so --loudness leaves it alone", severity="info"))
        else:
            gain = min(10 ** ((spec.loudness - loudness) / 20), most)
            if (reached := loudness + 20 * math.log10(gain)) < spec.loudness - _TOLERANCE:
                text = f"it would clip at {spec.loudness:g} LUFS, so it is at {reached:.1f} LUFS"
                findings.append(finding("loudness-missed", text))
    # In steps of 0.001 dB, so that the last bits of a processor's logarithms do not reach the output.
    gain = round(10 ** (round(20 * math.log10(gain), 3) / 20), 7)
    return Level(gain, live), [each.about(track.label) for each in findings]


def _faulty_channel(powers: NDArray[np.float64], time_codes: NDArray[np.int64]) -> tuple[int, str] | None:
    """Of two, the one that is dead or holds time code while the other has sound."""
    loudest = _lufs(np.percentile(powers, 99.9, axis=1, method="higher"))  # a long tape's few pops do not count
    sounding = (_lufs(powers) > np.maximum(loudest - 10, _ABSOLUTE_GATE)[:, None]).sum(axis=1) / _STEPS_PER_SECOND
    is_time_code = time_codes > _TIME_CODE_FRAMES * np.maximum(sounding, 0.25)
    for channel, other in ((0, 1), (1, 0)):
        if is_time_code[other]:
            continue
        if is_time_code[channel]:
            return channel, "holds time code"
        if loudest[channel] < min(_DEAD_LEVEL, loudest[other] - _DEAD_MARGIN):
            return channel, "is dead"
    return None


def _integrated(powers: NDArray[np.float64], names: tuple[str, ...]) -> float | None:
    """The gated loudness of ITU-R BS.1770, which EBU R 128 uses. None for silence."""
    surround = ("SL", "SR") if "SL" in names else ("BL", "BR")
    weights = np.array([0 if name == "LFE" else _SURROUND_WEIGHT if name in surround else 1 for name in names])
    blocks = sliding_window_view((weights[:, None] * powers).sum(axis=0), 4).mean(axis=1)
    blocks = blocks[_lufs(blocks) > _ABSOLUTE_GATE]
    if not len(blocks):
        return None
    return float(_lufs(blocks[_lufs(blocks) > _lufs(blocks.mean()) + _RELATIVE_GATE].mean()))


def _lufs(power: NDArray[np.float64] | np.float64) -> NDArray[np.float64]:
    return np.asarray(-0.691 + 10 * np.log10(np.maximum(power, 1e-20)))


def _k_weighted(samples: Samples, rate: int) -> Samples:
    """BS.1770's two filters, a shelf and a high-pass, from the analogue forms that give its coefficients at 48 kHz.

    A low-pass stands for the encoder's.
    """
    shelf = 10 ** (3.99984385 / 20)
    stages = [(1681.97445, 0.70717524, (shelf, shelf**0.49966677, 1)), (38.1354709, 0.50032704, (1.00499490, 0, 0))]
    if rate > 2 * _BANDWIDTH:
        stages += [(_BANDWIDTH, q, (0, 0, 1)) for q in _BUTTERWORTH]
    frame = as_frame(samples, rate)
    graph = av.filter.Graph()
    graph.threads = 1
    nodes = [graph.add_abuffer(format="fltp", sample_rate=rate, layout=frame.layout.name, time_base=Fraction(1, rate))]
    for frequency, q, gains in stages:
        k = math.tan(math.pi * frequency / rate)
        values = [
            f"{letter}{at}={value!r}"
            for letter, (high, band, low) in (("b", gains), ("a", (1, 1, 1)))
            for at, value in enumerate(
                (high + band * k / q + low * k * k, 2 * (low * k * k - high), high - band * k / q + low * k * k)
            )
        ]
        nodes.append(graph.add("biquad", ":".join([*values, "precision=f32"])))
    graph.link_nodes(*nodes, graph.add("abuffersink")).configure()
    graph.push(frame)
    weighted = graph.pull()
    assert isinstance(weighted, av.AudioFrame)
    return as_samples(weighted)
