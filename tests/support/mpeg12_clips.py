"""MPEG-1 and MPEG-2 input for tests and benchmarks, and FFmpeg's decode of it."""

import contextlib
import io
import itertools

import av
import numpy as np

from tests.support.oracle import ffmpeg

_MOVING = "testsrc2=size=256x192:rate=50,scroll=h=0.004:v=0.003,noise=alls=10:allf=t"
_INTERLACE = "tinterlace=interleave_top"
_FIELD_MODES = "-flags +ildct+ilme"
_MATRIX = ",".join(str(8 + (i * 37) % 90) for i in range(64))

# Name: (size, filter, encoder options).
KINDS = {
    "mpeg1": ("176:144", "null", "-c:v mpeg1video -q:v 4"),
    "mpeg1 escapes": ("64:48", "eq=contrast=5", "-c:v mpeg1video -qmin 1 -q:v 1"),
    "mpeg1 matrices": ("98:62", "null", f"-c:v mpeg1video -q:v 3 -intra_matrix {_MATRIX} -inter_matrix {_MATRIX}"),
    "progressive": ("176:144", "null", "-q:v 4"),
    "odd size": ("99:53", "null", "-q:v 4"),
    "one macroblock": ("16:16", "null", "-q:v 2"),
    "skips": ("720:32", "drawbox=x=16:w=680:h=32:t=fill", "-q:v 20"),
    "escapes": ("64:48", "eq=contrast=5", "-qmin 1 -q:v 1 -intra_vlc 1 -intra_dc_precision 2"),
    "matrices": ("176:144", "null", f"-q:v 3 -intra_matrix {_MATRIX} -inter_matrix {_MATRIX}"),
    "adaptive": ("176:144", "null", "-b:v 400k -lumi_mask 0.3 -scplx_mask 0.3 -non_linear_quant 1 -qmax 28"),
    "short slices": ("176:144", "null", "-q:v 4 -ps 60"),
    "interlaced": ("176:144", _INTERLACE, f"-q:v 4 {_FIELD_MODES}"),
    "alternate scan": ("176:144", _INTERLACE, f"-q:v 4 {_FIELD_MODES} -alternate_scan 1 -intra_vlc 1"),
    "422": ("176:144", "null", "-q:v 4 -pix_fmt yuv422p"),
    "422 interlaced": ("176:144", _INTERLACE, f"-q:v 4 {_FIELD_MODES} -pix_fmt yuv422p"),
    "tall": ("32:2880", "null", "-q:v 8"),
}


def encode(source, options, frames=10):
    """An elementary stream of a lavfi graph: MPEG-2 with B pictures, unless `options` say otherwise."""
    coding = f"-frames:v {frames} -threads 1 -c:v mpeg2video -g 6 -bf 2 {options} -f rawvideo -"
    return ffmpeg("-f", "lavfi", "-i", source, *coding.split())


def generate(kind):
    size, effect, options = KINDS[kind]
    return encode(f"{_MOVING},scale={size},{effect}", options)


def demux(source, limit=None):
    """The extradata and coded frames of a file or of an elementary stream's bytes; None if it is not MPEG-1/2."""
    file, form = (io.BytesIO(source), "mpegvideo") if isinstance(source, bytes) else (str(source), None)
    with av.open(file, format=form, metadata_errors="ignore") as container:
        video = next(iter(container.streams.video), None)
        if video is None or video.codec_context.name not in ("mpeg1video", "mpeg2video"):
            return None
        packets = []
        with contextlib.suppress(av.InvalidDataError):  # a capture that ends inside a packet
            packets.extend(bytes(packet) for packet in itertools.islice(container.demux(video), limit) if packet.size)
        return video.codec_context.extradata or b"", packets


def corpus_streams(corpus, limit):
    """The name, extradata and first coded frames of each MPEG-1/2 file."""
    for path in sorted(corpus.glob("*/*")):
        if found := demux(path, limit):
            yield path.name, *found


def ffmpeg_decoder(extradata=b""):
    context = av.CodecContext.create("mpeg2video", "r")
    context.thread_count = 1
    context.extradata = extradata or None
    return context


def reference_pictures(packets, extradata=b""):
    """FFmpeg's luma, Cb and Cr, in display order, keyed by the index of their packet."""
    context = ffmpeg_decoder(extradata)
    frames = []
    for index, data in enumerate(packets):
        packet = av.Packet(data)
        packet.pts = index
        with contextlib.suppress(av.InvalidDataError):  # pictures before the first sequence header
            frames += context.decode(packet)
    return {frame.pts: [_samples(plane) for plane in frame.planes] for frame in frames + context.decode(None)}


def _samples(plane):
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[: plane.height, : plane.width].copy()
