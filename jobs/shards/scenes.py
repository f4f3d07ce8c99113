"""Divides a source into shots.

A shard settles every frame whose neighbours it holds, and hands on the frames near its ends. Those are settled when
the shards are joined, by the same rule, so the cuts do not depend on the shards.
"""

import bisect
import enum
import itertools
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

from av.video.reformatter import VideoReformatter

from codec.bindings.ffmpeg_decoders import forget_colour, pictures
from codec.contract import HIDDEN, CodecError, Packet, UnsupportedError
from codec.index import dc
from codec.index.scenes import REACH, Frame, is_cut, may_be_cut, sign
from codec.index.thumbnail import Thumbnail, Thumbnailer
from jobs.model.plan_format import Shard
from jobs.shards.picture_events import Watcher
from jobs.sources import demux
from jobs.storage.source import Source

_WIDTH, _HEIGHT = 64, 48  # of the image that stands in for the DC image of a decoded picture
_HEADER = struct.Struct("<qdBddII")
_T = TypeVar("_T")
_Images = dict[int, dc.DcImage | None]


class SceneRow(NamedTuple):
    scene: int
    first_frame: int
    frames: int
    start: float
    end: float
    thumbnail: bytes | None


class _Role(enum.IntEnum):
    CUT = 0
    UNSETTLED = 1
    NEIGHBOUR = 2  # of an unsettled frame


class _Seen(NamedTuple):
    number: int
    frame: Frame
    thumbnail: Callable[[], Thumbnail]


class _Note(NamedTuple):
    number: int
    time: float
    role: _Role
    frame: Frame
    jpeg: bytes


def watch_shard(
    source: Source, shard: Shard, packets: Iterable[Packet] | None, images: _Images, qc: Watcher | None = None
) -> bytes:
    """The shard's notes, for `join`. `packets` are its frames if it is MPEG-1/2; other video is read and decoded.

    The keys of `images` are the frames of its index rows. Their DC images are left there. `qc` sees the pictures too.
    """
    try:
        if packets is not None:
            return _notes(shard, _from_dc(shard, packets, images, qc), images)
    except UnsupportedError:
        pass
    with closing(demux.read_shard(source, shard)) as again:
        return _notes(shard, _from_pixels(shard, again, qc), images)


def join(shards: Iterable[bytes], index: Iterable[tuple[int, bytes]], frames: int, duration: float) -> list[SceneRow]:
    """The source's shots. `index` gives frames and their thumbnails; a shot takes the one nearest to its middle."""
    starts: list[tuple[int, float, bytes | None]] = [(0, 0.0, None)]
    for before, after in _surroundings(itertools.chain.from_iterable(map(_unpack, shards))):
        note = after[0]
        if not before:
            starts[0] = (0, 0.0, note.jpeg)
        elif note.role == _Role.CUT or (note.role == _Role.UNSETTLED and _is_cut(before, after)):
            starts.append((note.number, note.time, note.jpeg))
    firsts, times = [*(start[0] for start in starts), frames], [*(start[1] for start in starts), duration]
    thumbnails = [start[2] for start in starts]
    nearest = [frames + 1] * len(starts)
    for frame, jpeg in index:
        scene = bisect.bisect_right(firsts, frame) - 1
        if (offset := abs(2 * frame - firsts[scene] - firsts[scene + 1])) < nearest[scene]:
            nearest[scene], thumbnails[scene] = offset, jpeg
    return [
        SceneRow(at, firsts[at], firsts[at + 1] - firsts[at], times[at], times[at + 1], thumbnails[at])
        for at in range(len(starts))
    ]


def _from_dc(shard: Shard, packets: Iterable[Packet], images: _Images, qc: Watcher | None) -> Iterator[_Seen]:
    """In display order. No cut can lie between two close anchors that are alike, so the earlier one stands in for the
    B pictures between them, which are not read."""
    reader, thumbnailer = dc.DcReader(shard.sequence or shard.video.extradata), Thumbnailer(shard.video)
    span = shard.span
    anchor: _Seen | None = None
    stand_in: _Seen | None = None

    def read(packet: Packet) -> _Seen | None:
        try:
            image = reader.follow(packet.data)
        except CodecError:
            return None
        if image is None:
            return None
        if packet.frame in images:
            images[packet.frame] = image
        if qc:
            qc.see_dc(packet.frame, image)
        planes = (image.width, image.height, image.luma, image.cb, image.cr)
        frame = Frame(sign(*planes), image.forward, image.backward)
        return _Seen(packet.frame, frame, partial(thumbnailer.from_planes, *planes))

    for packet in packets:
        if anchor and packet.frame < anchor.number:
            if stand_in and qc and packet.frame in qc.wanted:
                read(packet)
            if packet.frame in span and (seen := stand_in or read(packet)):
                yield _Seen(packet.frame, seen.frame, seen.thumbnail)
        elif (seen := read(packet)) and packet.frame != HIDDEN:
            if anchor and anchor.number in span:
                yield anchor
            alike = anchor and seen.number - anchor.number <= REACH and not may_be_cut(anchor.frame, seen.frame)
            stand_in, anchor = anchor if alike else None, seen
    if anchor and anchor.number in span:
        yield anchor


def _from_pixels(shard: Shard, packets: Iterable[Packet], qc: Watcher | None) -> Iterator[_Seen]:
    scaler, thumbnailer = VideoReformatter(), Thumbnailer(shard.video)
    for image, number, damaged in pictures(shard.video, packets, shard.span):
        if qc:
            qc.see_picture(number, image)
        if not damaged:
            forget_colour(image)
            small = scaler.reformat(image, _WIDTH, _HEIGHT, "yuv444p", interpolation="AREA", threads=1)
            luma, cb, cr = (_unpadded(bytes(plane), plane.line_size) for plane in small.planes)
            yield _Seen(number, Frame(sign(_WIDTH, _HEIGHT, luma, cb, cr)), partial(thumbnailer.from_picture, image))


def _unpadded(plane: bytes, stride: int) -> bytes:
    return b"".join([plane[at : at + _WIDTH] for at in range(0, _HEIGHT * stride, stride)])


def _notes(shard: Shard, frames: Iterable[_Seen], images: _Images) -> bytes:
    notes = []
    for _, ((role, seen), *following) in _surroundings(_roles(frames), 1):
        shot = range(seen.number, following[0][1].number if following else 0)  # or the start of it
        indexed = role == _Role.CUT and any(map(images.get, shot))  # then `join` takes that row's thumbnail
        jpeg = b"" if role == _Role.NEIGHBOUR or indexed else seen.thumbnail().jpeg
        signature, forward, backward = seen.frame
        header = _HEADER.pack(seen.number, shard.time(seen.number), role, forward, backward, len(signature), len(jpeg))
        notes += [header, signature, jpeg]
    return b"".join(notes)


def _roles(frames: Iterable[_Seen]) -> Iterator[tuple[_Role, _Seen]]:
    for before, after in _surroundings(frames, 2 * REACH):
        room = min(len(before), len(after) - 1)
        if room < REACH and (not before or may_be_cut(before[-1].frame, after[0].frame)):
            yield _Role.UNSETTLED, after[0]
        elif _is_cut(before, after):
            yield _Role.CUT, after[0]
        elif room < 2 * REACH:
            yield _Role.NEIGHBOUR, after[0]


def _unpack(data: bytes) -> Iterator[_Note]:
    end = 0
    while end < len(data):
        number, time, role, forward, backward, signature_size, jpeg_size = _HEADER.unpack_from(data, end)
        middle = end + _HEADER.size + signature_size
        frame = Frame(data[middle - signature_size : middle], forward, backward)
        end = middle + jpeg_size
        yield _Note(number, time, _Role(role), frame, data[middle:end])


def _is_cut(before: list[_Seen] | list[_Note], after: list[_Seen] | list[_Note]) -> bool:
    return is_cut([item.frame for item in before[-REACH:]], [item.frame for item in after[: REACH + 1]])


def _surroundings(items: Iterable[_T], reach: int = REACH) -> Iterator[tuple[list[_T], list[_T]]]:
    """For each item: up to `reach` items before it; and itself with up to `reach` after it."""
    items = iter(items)
    before: deque[_T] = deque(maxlen=reach)
    after = deque(itertools.islice(items, reach + 1))
    while after:
        yield list(before), list(after)
        before.append(after.popleft())
        after.extend(itertools.islice(items, 1))
