"""Measures an output's sound against its source's, as FFmpeg times them."""

import av
import numpy

RATE = 8000
_LEAD = 10
_WINDOW = RATE // 2
_REACH = RATE // 4


def first_picture_time(path, number):
    with av.open(str(path), metadata_errors="replace") as container:
        frames = _frames(container, container.streams[number])
        return next((frame.time for frame in frames if frame.time is not None), 0.0)


def sound(path, number, zero):
    """A stream's sound in mono at RATE, laid out by its timestamps from _LEAD seconds before `zero`."""
    runs, end = [], None
    with av.open(str(path), metadata_errors="replace") as container:
        for frame in _frames(container, container.streams[number]):
            if end is None or (frame.time is not None and abs(frame.time - end) > 0.005):
                end = frame.time or 0.0
                runs.append((round((end - zero + _LEAD) * RATE), av.AudioResampler("flt", "mono", RATE), []))
            end += frame.samples / frame.sample_rate
            frame.pts = None
            runs[-1][2].extend(part.to_ndarray()[0] for part in runs[-1][1].resample(frame))
    samples = numpy.zeros(0)
    for start, resampler, parts in runs:
        run = numpy.concatenate([[], *parts, *(part.to_ndarray()[0] for part in resampler.resample(None))])
        if 0 <= start < 100 * RATE:
            samples = numpy.pad(samples, (0, max(0, start + len(run) - len(samples))))
            samples[start : start + len(run)] = run
    return samples


def lags(theirs, ours):
    """By how many seconds `ours` is late, in each half second of `theirs` that is not silent; None if not found."""
    ours = numpy.pad(ours, (_REACH, len(theirs) + _WINDOW + _REACH))
    found = []
    for start in range(0, len(theirs), _WINDOW):
        part = theirs[start : start + _WINDOW]
        if len(part) < RATE // 50 or part.std() < 2e-4:
            continue
        around = ours[start : start + len(part) + 2 * _REACH]
        size = 1 << 14
        match = numpy.fft.irfft(numpy.fft.rfft(around, size) * numpy.fft.rfft(part, size).conj())[: 2 * _REACH + 1]
        energy = numpy.cumsum(numpy.r_[0, around**2])
        match /= numpy.sqrt((energy[len(part) :] - energy[: -len(part)] + 1e-6) * (part @ part))
        best = numpy.flatnonzero(match > 0.98 * match.max()) - _REACH  # a steady tone matches at every period
        found.append(float(min(best, key=abs)) / RATE if match.max() > 0.6 else None)
    return found


def _frames(container, stream):
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                continue
    except (av.InvalidDataError, IndexError):
        return
