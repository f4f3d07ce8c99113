"""Small generated clips, and what FFmpeg sees in a file."""

import io
import os
from pathlib import Path

import av
import numpy

from tests.support.oracle import ffmpeg

MPEG2 = ("-c:v", "mpeg2video", "-g", 12, "-bf", 2, "-q:v", 3)  # open GOPs
INTERLACED = ("-vf", "tinterlace=interleave_top,setfield=tff", "-flags", "+ildct+ilme")  # halves the frame rate
BEEP_AT = 1.0
# A louder one would be coded three times over. An expression is slow, so it gives only one channel of 57 frames.
_BEEP = (
    f"aevalsrc='if(between(t,{BEEP_AT},{BEEP_AT + 0.2}),0.3*sin(2*PI*880*t))':s=48000:d=1.216,"
    "pan=stereo|c0=c0|c1=c0,apad=packet_size=1024"
)
_made = {}  # the bytes of small clips, as many tests ask for the same


def clip(path, *options, seconds=2, size="176x144", rate=25, sound=0):
    """A moving test pattern, coded as `options` say (MPEG-2 if none), in the container that `path` names.

    Each of the `sound` tracks is silent but for a beep that starts at BEEP_AT.
    """
    inputs = ["-f", "lavfi", "-i", f"testsrc2=size={size}:rate={rate}:duration={seconds}"]
    inputs += ["-f", "lavfi", "-i", f"{_BEEP},atrim=end={seconds}"] * sound
    maps = [word for index in range(sound + 1) for word in ("-map", index)]
    arguments, file = (*inputs, *maps, "-threads", 1, *(options or MPEG2)), Path(path)
    key = (file.suffix, *map(str, arguments))
    if key in _made:
        file.write_bytes(_made[key])
        return path
    ffmpeg(*arguments, path)
    if file.is_file() and file.stat().st_size < 1 << 20 and not any(map(os.path.exists, key)):  # files may change
        _made[key] = file.read_bytes()
    return path


def two_tapes(folder, recording):
    (folder / "tapes").mkdir(parents=True)
    (folder / "a.ts").write_bytes(recording)
    (folder / "tapes" / "b.ts").write_bytes(recording)
    return folder


def lumas(path):
    """The luma plane of each frame that FFmpeg decodes, in display order."""
    with av.open(str(path), metadata_errors="replace") as container:
        return decodable(container, container.streams.video[0], luma)


def decodable(container, stream, view):
    """`view` of each frame, going on past damage as the ffmpeg command does."""
    stream.codec_context.thread_count = 1
    views = []

    def take(packet):
        try:
            views.extend(map(view, stream.decode(packet)))
        except av.FFmpegError:
            return

    try:
        for packet in container.demux(stream):
            if packet.size:
                take(packet)
    except av.InvalidDataError:
        pass
    take(None)
    return views


def luma(image):
    plane = image.planes[0]
    return numpy.frombuffer(plane, numpy.uint8).reshape(-1, plane.line_size)[:, : plane.width].copy()


def psnr(first, second):
    error = numpy.mean((first.astype(float) - second) ** 2)
    return 10 * numpy.log10(255**2 / error) if error else 100.0


def frame_times(path):
    with av.open(str(path)) as container:
        return [image.time for image in container.decode(video=0)]


def beep_times(path, track=0):
    """When each beep of a track starts, in the file's own seconds."""
    starts, last = [], -1.0
    with av.open(str(path)) as container:
        resampler = av.AudioResampler("flt", "mono")
        for frame in container.decode(audio=track):
            samples = resampler.resample(frame)[0].to_ndarray()[0]
            loud = frame.time + numpy.flatnonzero(abs(samples) > 0.1) / frame.sample_rate
            if len(loud):
                starts += [float(loud[0])] * bool(loud[0] > last + 0.3)
                last = loud[-1]
    return starts


def from_jpeg(data):
    """As an RGB array."""
    with av.open(io.BytesIO(data)) as container:
        return next(container.decode(video=0)).to_ndarray(format="rgb24")
