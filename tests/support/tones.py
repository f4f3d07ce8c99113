"""Clips of steady tones, and measures of their waveforms."""

import av
import numpy

from jobs.outputs.sound.render import as_samples
from tests.support.oracle import ffmpeg

PITCH = 443  # no packet holds a whole number of its periods, so a lost or repeated one breaks the wave


def clip(path, tracks, *options, seconds=2, rate=48000, video=("-c:v", "mpeg2video"), fps=25):
    """A tiny picture, and a sound track for each of `tracks`: a lavfi source, or `aevalsrc` channels and a layout."""
    inputs = ["-f", "lavfi", "-i", f"color=size=32x32:rate={fps}:duration={seconds}"]
    for track in tracks:
        source = track if isinstance(track, str) else f"aevalsrc='{'|'.join(track[0])}':c={track[1]}:s={rate}"
        inputs += ["-f", "lavfi", "-t", seconds, "-i", source]
    maps = [word for index in range(len(tracks) + 1) for word in ("-map", index)]
    ffmpeg(*inputs, *maps, "-threads", 1, *video, *options, path)
    return path


def tone(pitch, level=0.2):
    return f"{level}*sin(2*PI*{pitch}*t)"


def restamped(path, out, change):
    """A copy in which sound packet `n`, at `time` and of `length` seconds, is at `change(n, time, length)`."""
    with av.open(str(path)) as source, av.open(str(out), "w") as output:
        streams = [output.add_stream_from_template(stream, opaque=True) for stream in source.streams]
        count = 0
        for packet in source.demux():
            if not packet.size:
                continue
            if packet.stream.type == "audio":
                unit = float(packet.time_base)
                time, count = change(count, packet.pts * unit, packet.duration * unit), count + 1
                if time is None:
                    continue
                packet.pts = packet.dts = round(time / unit)
            packet.stream = streams[packet.stream_index]
            output.mux_one(packet)
    return out


def decoded(path, track=0):
    """A track's samples as they follow each other, its rate, and the most by which a time breaks that order.

    A copied first frame may start before zero, and is then moved there; so it does not count.
    """
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=track))
    rate = frames[0].sample_rate
    leads = numpy.array([frame.time for frame in frames]) - numpy.cumsum([0, *(f.samples for f in frames[:-1])]) / rate
    return numpy.concatenate([as_samples(frame) for frame in frames], axis=1), rate, abs(numpy.diff(leads[1:])).max()


def breaks(wave, rate, pitch=PITCH, limit=0.1):
    """The times at which a tone does not go on as a sine would, by `limit` of its level. The ends are not examined."""
    wave = wave[rate // 4 : -rate // 4]
    level, step = wave.std() * 2**0.5, round(rate / pitch / 4)
    error = abs(
        wave[2 * step :] + wave[: -2 * step] - 2 * numpy.cos(2 * numpy.pi * pitch * step / rate) * wave[step:-step]
    )
    silent = abs(wave[step:-step]) + abs(wave[2 * step :]) < level / 2
    times = 0.25 + numpy.flatnonzero((error > limit * level) | silent) / rate
    return times[numpy.diff(times, prepend=-1) > 0.1].round(2).tolist()


def levels(samples, rate, pitches):
    """The amplitude of each pitch in each channel."""
    part = samples[:, rate // 4 : rate // 4 + rate // 2]
    window = numpy.hanning(part.shape[1])
    waves = numpy.exp(2j * numpy.pi * numpy.outer(numpy.arange(part.shape[1]) / rate, pitches))
    return 2 * abs((part * window) @ waves) / window.sum()
