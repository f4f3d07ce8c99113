"""A job on one file, and its pictures as a viewer sees them."""

import io
import struct

import av
import numpy as np
from PIL import Image

import farm
from jobs.search.reader import Reader
from jobs.storage.opening import open_store
from tests.support.oracle import ffmpeg


def convert(path, out, **options):
    """The file's result and its output."""
    [file] = farm.submit(path, out, workers=0, **options).files
    assert file.status == "done", file.error
    return file, out / file.output


def describe(path, entry, name, content):
    """Adds a box to the sample entry of a QuickTime or MP4 file, whose header follows its pictures."""
    box = struct.pack(">I4s", 8 + len(content), name) + content
    head, found, tail = path.read_bytes().rpartition(b"\0\0\0\x10pasp")
    grown = bytearray(head + box + found + tail)
    for outer in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", entry):
        at = head.rindex(outer) - 4
        struct.pack_into(">I", grown, at, struct.unpack_from(">I", grown, at)[0] + len(box))
    path.write_bytes(grown)


def on_screen(path):
    """The first picture in RGB, after FFmpeg has followed the file's colour tags and orientation."""
    png = ffmpeg("-i", path, "-frames:v", 1, "-sws_flags", "accurate_rnd+full_chroma_int", "-f", "apng", "-")
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def stored_thumbnail(out):
    jpeg = Reader(open_store(str(out))).table("index", "thumbnail")["thumbnail"][0].as_py()
    return np.asarray(Image.open(io.BytesIO(jpeg))).astype(int)


def tags(path):
    """Primaries, transfer, matrix and range."""
    with av.open(str(path)) as container:
        image = next(container.decode(video=0))
        return image.color_primaries, image.color_trc, image.colorspace, image.color_range


def shape(path):
    """Width, height and the display's aspect ratio."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        return stream.width, stream.height, (stream.sample_aspect_ratio or 1) * stream.width / stream.height
