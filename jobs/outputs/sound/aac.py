"""Samples as AAC, by whichever of FFmpeg's coders suits them. docs/internals/sound.md explains the choice."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from statistics import median
from typing import Any

import av
import numpy as np

from jobs.model.tracks.sound import AAC_FRAME
from jobs.outputs.sound.render import Samples, as_frame, as_samples

_BITS_PER_CHANNEL = 80_000
# FFmpeg's intensity stereo damages sound whose channels are out of phase.
_AT_BITRATE = {"aac_coder": "fast", "aac_tns": "0", "aac_is": "0", "flags": "+bitexact"}
# The encoder codes a frame five times over where it cannot spend the bitrate, as on silence, hum or a line-up tone.
# With `qscale` it codes each once. That is no worse for such sound, but it is for other sound, most of all for mono
# in two channels. The quality scales the bitrate at which the fast coder aims, in 120ths.
_IN_ONE_TRY = _AT_BITRATE | {"global_quality": "165"}
_SPARSE = 0.45  # of the bitrate, in one try
_FAITHFUL = 10 ** (-55 / 10)  # an error's share of the energy. Tones are far below it, and programmes far above
_EXCERPTS, _EXCERPT = 6, 8 * AAC_FRAME  # that are tried; samples
# The fast coder refines its steps for as long as it has bits, even where a coefficient then passes 8191, the most that
# AAC can hold. That cuts the top off a tone of 0.4 of full scale or more. The slow coder keeps within that limit.
# It is erratic on a tone that uses up its bits, and so may take twice the bitrate.
_SLOW = _AT_BITRATE | {"aac_coder": "twoloop"}
_STRONG = 0.25  # the least that such a tone measures, as an RMS level and in the nearest bin of a spectrum
_LFE, _LFE_STRONG = 3, 0.05  # that channel has so few bands that its steps get finer still
_CEILING = 0.95  # to which either coder turns a higher peak down, on purpose
_CUT = 0.99  # a frame that comes back with less of its level is suspect

Packets = list["av.Packet[Any]"]


def set_up(encoder: av.AudioCodecContext, rate: int, layout: str, options: dict[str, str] = _AT_BITRATE) -> None:
    """Every piece's encoder is set up so, and also the one that writes the output's header."""
    encoder.sample_rate, encoder.layout, encoder.format = rate, av.AudioLayout(layout), av.AudioFormat("fltp")
    encoder.bit_rate = encoder.channels * min(_BITS_PER_CHANNEL, 3 * rate)
    encoder.time_base, encoder.thread_count = Fraction(1, rate), 1
    encoder.options = dict(options)


def _opened(rate: int, layout: str, options: dict[str, str]) -> av.AudioCodecContext:
    """Opening sets the rule for windows, by `qscale` and the bitrate. Those change only after it, so that all our
    encoders choose the same windows, and one's packet can follow another's."""
    encoder = av.CodecContext.create("aac", "w")
    set_up(encoder, rate, layout, options)
    encoder.open()
    encoder.qscale = options is _IN_ONE_TRY
    if options is _SLOW:
        encoder.bit_rate = 2 * (encoder.bit_rate or 0)
    return encoder


def encode(samples: Samples, rate: int, layout: str, start: int = 0) -> Packets:
    """AAC packets, of which the first is the encoder's priming. `start` is the time of the first sample."""
    fast = _Coded(samples, rate, layout, _IN_ONE_TRY if _is_sparse(samples, rate, layout) else _AT_BITRATE, start)
    strong = _strong_tones(samples)
    if not _is_distorted(fast, strong):
        return fast.packets
    slow = _Coded(samples, rate, layout, _SLOW, start)
    for frame in np.compress(np.less(slow.errors(strong), fast.errors(strong)), strong):
        fast.packets[frame : frame + 2] = slow.packets[frame : frame + 2]
    return fast.packets


class _Coded:
    """Samples and their packets. Frame n of the samples is the sum of packets n and n + 1."""

    def __init__(self, samples: Samples, rate: int, layout: str, options: dict[str, str], start: int = 0) -> None:
        self.samples, self.rate, self.layout = samples, rate, layout
        self._encoder = _opened(rate, layout, options)
        frame = as_frame(samples, rate, layout)
        frame.pts, frame.time_base = start, self._encoder.time_base
        self.packets: Packets = self._encoder.encode(frame) + self._encoder.encode(None)

    def given_and_heard(self, frames: Iterable[int]) -> Iterator[tuple[Samples, Samples]]:
        decoder = av.CodecContext.create("aac", "r")
        decoder.extradata = self._encoder.extradata
        decoded = None
        for frame in frames:
            if decoded != frame:
                decoder.decode(self.packets[frame])
            [heard] = decoder.decode(self.packets[decoded := frame + 1])
            yield self.samples[:, frame * AAC_FRAME :][:, :AAC_FRAME], as_samples(heard)

    def errors(self, frames: Iterable[int]) -> list[float]:
        return [np.square(heard - given).sum() for given, heard in self.given_and_heard(frames)]


def _strong_tones(samples: Samples) -> list[int]:
    """The frames that the fast coder might distort. Most programmes have none."""
    count = samples.shape[1] // AAC_FRAME
    frames = samples[:, : count * AAC_FRAME].reshape(len(samples), count, AAC_FRAME)
    least = np.where(np.arange(len(samples)) == _LFE, _LFE_STRONG, _STRONG)
    channels, loud = np.nonzero(np.einsum("cft,cft->cf", frames, frames) > AAC_FRAME * least[:, None] ** 2)
    peaks = abs(np.fft.rfft(frames[channels, loud])).max(axis=1) * 2 / AAC_FRAME
    return sorted(set(loud[peaks > least[channels]].tolist()))


def _is_distorted(fast: _Coded, strong: list[int]) -> bool:
    """Whether, in any sixth, the frame whose error is most like a loss of level is 10 dB better when quiet."""
    suspects = []
    for frame, (given, heard) in zip(strong, fast.given_and_heard(strong), strict=True):
        peak = abs(fast.samples[:, max(frame - 1, 0) * AAC_FRAME : (frame + 2) * AAC_FRAME]).max()
        restored = heard * max(1, peak / _CEILING)
        if (level := (given * restored).sum() / np.square(given).sum()) < _CUT:
            error = np.square(restored - given).sum()
            suspects.append(((1 - level) ** 2 * np.square(given).sum() / error, frame, error))
    for _, part in groupby(suspects, lambda suspect: suspect[1] * _EXCERPTS // len(fast.packets)):
        _, frame, error = max(part)
        lead = min(frame, 3)
        excerpt = fast.samples[:, (frame - lead) * AAC_FRAME : (frame + 2) * AAC_FRAME]
        quiet = _Coded(excerpt / np.float32(8), fast.rate, fast.layout, _IN_ONE_TRY)
        if 10 * 8**2 * quiet.errors([lead])[0] < error:
            return True
    return False


def _is_sparse(samples: Samples, rate: int, layout: str) -> bool:
    """Whether one try is enough for every excerpt."""
    count = min(_EXCERPTS, samples.shape[1] // (4 * _EXCERPT))
    starts = [samples.shape[1] * (2 * at + 1) // (2 * count) for at in range(count)]
    starts += [0, samples.shape[1] - _EXCERPT]  # a programme may begin or end there
    return count > 0 and all(_needs_one_try(samples[:, at : at + _EXCERPT], rate, layout) for at in starts)


def _needs_one_try(excerpt: Samples, rate: int, layout: str) -> bool:
    """Whether that leaves most of the bitrate unspent, or nothing to spend it on."""
    encoder, decoder = _opened(rate, layout, _IN_ONE_TRY), av.CodecContext.create("aac", "r")
    tried = encoder.encode(as_frame(excerpt, rate, layout))
    if 8 * median(packet.size for packet in tried) * rate / AAC_FRAME <= _SPARSE * (encoder.bit_rate or 0):
        return True
    decoder.extradata = encoder.extradata
    frames = [frame for packet in tried for frame in decoder.decode(packet)]
    heard = np.concatenate([as_samples(frame) for frame in frames[-2:]], axis=1)  # away from the sudden start
    given = excerpt[:, (len(frames) - 3) * AAC_FRAME :][:, : heard.shape[1]]
    return bool(np.square(heard - given, dtype=float).sum() < _FAITHFUL * np.square(given, dtype=float).sum())
