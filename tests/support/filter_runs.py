"""Run the hybrid engine's filters alone, and bwdif beside them."""

import time
from ctypes import CFUNCTYPE, POINTER, Structure, byref, c_int, c_uint, c_void_p

import numpy as np

from codec.bindings import core, mpeg12
from codec.chain import fields
from codec.contract import Scan, ScanKind, Settings, Video
from tests.support.hybrid_runs import numbered
from tests.support.oracle import ffmpeg

OFF, JUDGED, ALL = range(3)
_PUT, _CLOSE = CFUNCTYPE(c_int, c_void_p, mpeg12._PicturePointer), CFUNCTYPE(None, c_void_p)


class _Sink(Structure):  # gf_sink
    _fields_ = (("put", _PUT), ("close", _CLOSE))


def filter_packets(packets, size, mode, take, extradata=b"", field_rate=False):
    """Hands each native picture that leaves the filters to `take`. Returns the CPU seconds that both took."""
    end = _Sink(_PUT(lambda _, picture: (picture and take(picture.contents)) or 0), _CLOSE(lambda _: None))
    frames = range(len(packets))
    settings = Settings(*size, deinterlace=mode != OFF, deinterlace_all=mode == ALL, field_rate=field_rate)
    native = fields.native(Video("", *size, "", 25, scan=Scan(ScanKind.VIDEO)), frames, settings)
    sink = POINTER(_Sink)
    chain = core.function("gf_conform_open", sink, sink, c_int, c_int, c_uint)(byref(end), *size, core.cpu_flags())
    if mode != OFF:
        open_ = core.function("gf_fields_open", sink, sink, POINTER(fields.NativeSettings), c_int, c_uint)
        chain = open_(chain, native, 1, core.cpu_flags())
    decoder, waiting, seconds = mpeg12.Decoder(extradata), {}, 0
    numbers = sorted((packet.frame for packet in packets), reverse=True)
    for packet in packets:
        waiting[packet.frame] = decoder._decode(packet.data, packet.frame)
        while numbers and numbers[-1] in waiting:
            picture = waiting.pop(numbers.pop())
            start = time.process_time()
            core.check(chain.contents.put(chain, picture), "filtering")
            seconds += time.process_time() - start
            decoder._release(picture)
    chain.contents.put(chain, None)
    chain.contents.close(chain)
    return seconds


def filtered(stream, mode=JUDGED, size=None, field_rate=False):
    """The `mpeg12.Picture`s that the look-ahead gets of an elementary stream."""
    video, packets, _ = numbered(stream)
    pictures = []
    size = size or (video.width & ~1, video.height & ~1)
    filter_packets(packets, size, mode, lambda picture: pictures.append(mpeg12._copy(picture)), b"", field_rate)
    return pictures


def planes_of(pictures):
    return [np.array([getattr(picture, name) for picture in pictures]) for name in ("luma", "cb", "cr")]


def ffmpeg_planes(size, *arguments, stdin=None):
    """Luma, Cb and Cr of what FFmpeg makes, each as [frame, row, column]."""
    width, height = size
    output = "-fps_mode passthrough -pix_fmt yuv420p -f rawvideo -"
    raw = ffmpeg("-threads", 1, *arguments, *output.split(), stdin=stdin)
    frames = np.frombuffer(raw, np.uint8).reshape(-1, width * height * 3 // 2)
    luma, cb, cr = np.split(frames, [width * height, width * height * 5 // 4], axis=1)
    return [luma.reshape(-1, height, width), *(plane.reshape(-1, height // 2, width // 2) for plane in (cb, cr))]


def interlace(inputs, graph, size, frames, order="top", coding="-q:v 3"):
    """MPEG-2 whose fields are successive pictures of a filter graph, and the planes of every other of those."""
    fields = f"{graph},tinterlace=interleave_{order},setfield={order[0]}ff"
    options = f"-fps_mode passthrough -threads 1 -c:v mpeg2video -g 12 -bf 2 -flags +ildct+ilme {coding} -f rawvideo -"
    stream = ffmpeg(*inputs, "-vf", f"settb=1/50,setpts=N,fps=50,{fields}", "-frames:v", frames, *options.split())
    return stream, ffmpeg_planes(size, *inputs, "-vf", f"{graph},framestep=2", "-frames:v", frames)


def bwdif(stream, size, options="interlaced"):
    return ffmpeg_planes(size, "-i", "-", "-vf", f"bwdif=mode=send_frame:deint={options}", stdin=stream)
