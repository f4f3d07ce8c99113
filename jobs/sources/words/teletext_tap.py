"""Takes teletext from the transport packets that our own reader passes over, with the times that FFmpeg would give."""

import numpy as np
from numpy.typing import NDArray

from jobs.sources.words.teletext import Decoder

_PACKET, _HEADER = 188, 4
_TICKS = 90_000
_MAX_LEAD = 12_654  # ticks. Teletext waits 40.6 ms in a receiver at most, and the clock may be 100 ms old
_MAX_PES = 1 << 17


class Tap:
    """`decoders` are by PID, and `clock` is the PID with their program's PCR."""

    def __init__(self, decoders: dict[int, Decoder], clock: int) -> None:
        self.decoders = decoders
        self.finished = False  # it has seen the whole file
        self._clock = clock
        self._pcr = -1
        self._unfinished: dict[int, tuple[bytes, int, int]] = {}  # a PES packet so far, its position and PCR

    def __call__(self, data: memoryview, stride: int, position: int, last: bool) -> None:
        count = (len(data) + stride - _PACKET) // stride
        packets = np.ndarray((count, _PACKET), np.uint8, data, strides=(stride, 1))
        pids = np.ndarray(count, ">u2", data, offset=min(1, len(data)), strides=(stride,)) & 0x1FFF
        timed, pcrs = self._clock_readings(packets, pids)
        for pid, decoder in self.decoders.items():
            own = np.flatnonzero(pids == pid)
            payloads, starts = _payloads(packets[own])
            opening = np.flatnonzero(packets[own, 1] & 0x40)
            ends = [*starts[opening].tolist(), len(payloads)]
            pes, where, pcr = self._unfinished.get(pid, (b"", 0, -1))
            pes = pes and (pes + payloads[: ends[0]])[:_MAX_PES]
            readings = pcrs[np.searchsorted(timed, own[opening])].tolist()
            for at, (packet, reading) in enumerate(zip(own[opening].tolist(), readings, strict=True)):
                _deliver(decoder, pes, where, pcr)
                pes, where, pcr = payloads[ends[at] : ends[at + 1]], position + packet * stride, reading
            self._unfinished[pid] = pes, where, pcr
            if last:
                _deliver(decoder, pes, where, pcr)
        self.finished = last

    def _clock_readings(
        self, packets: NDArray[np.uint8], pids: NDArray[np.uint16]
    ) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """The packets that have a PCR; and its value before the first of them, and after each."""
        timed = np.flatnonzero((pids == self._clock) & (packets[:, 3] & 0x20 > 0))
        timed = timed[(packets[timed, 4] >= 7) & (packets[timed, 5] & 0x10 > 0)]
        values = packets[timed, 6:11].astype(np.int64) @ (1 << np.arange(32, -1, -8)) >> 7
        pcrs = np.concatenate([[self._pcr], values])
        self._pcr = int(pcrs[-1])
        return timed, pcrs


def _payloads(packets: NDArray[np.uint8]) -> tuple[bytes, NDArray[np.int64]]:
    """Joined, and where each starts."""
    skips = np.where(packets[:, 3] & 0x20, _HEADER + 1 + packets[:, 4].astype(np.int64), _HEADER)
    skips = np.where(packets[:, 3] & 0xD0 == 0x10, np.minimum(skips, _PACKET), _PACKET)  # scrambled, or it has none
    joined = packets[:, _HEADER:] if (skips == _HEADER).all() else packets[np.arange(_PACKET) >= skips[:, None]]
    return joined.tobytes(), np.cumsum(_PACKET - skips) - (_PACKET - skips)


def _deliver(decoder: Decoder, pes: bytes, position: int, pcr: int) -> None:
    """Broadcasters' teletext timestamps are often wrong, so they are held near the program's clock."""
    if len(pes) < 14 or not pes.startswith(b"\0\0\1"):
        return
    stamp = -1
    if pes[7] & 0x80:
        stamp = (pes[9] & 14) << 29 | pes[10] << 22 | pes[11] >> 1 << 15 | pes[12] << 7 | pes[13] >> 1
    if pcr >= 0:
        stamp = min(max(stamp, pcr), pcr + _MAX_LEAD)
    length = pes[4] << 8 | pes[5]
    decoder.take(pes[9 + pes[8] : 6 + length if length else None], stamp / _TICKS if stamp >= 0 else None, position)
