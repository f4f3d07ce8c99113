"""One pass over a video stream's packets: which frames it has, in what order, and where decoding can start."""

import itertools
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from codec.bindings.ffmpeg_decoders import MAX_REORDER, decode, drain, open_decoder
from codec.contract import HIDDEN, Packet, Video
from jobs.errors import SourceError
from jobs.model.plan_format import SECOND_FIELD, UNUSED, Entry
from jobs.model.timeline import NO_STAMP
from jobs.sources.coded import Coded, Followers
from jobs.sources.demux import ELEMENTARY, SEEKS_BY_BYTE
from jobs.sources.framing import MPEG12, picture_size
from jobs.sources.placed import SCATTERING

MAX_GOP_FRAMES = 100_000  # a GOP is never split, so its shard must fit in memory
_MAX_SAMPLES = 16
_MAX_TAIL_BYTES = 32 << 20
_MAX_UNDECODABLE_START = 5000  # frames
_ORDERED_BY_TYPE = (*MPEG12, "mpeg4", "h263", "rv20")
_WITHOUT_PTS = ("avi", *ELEMENTARY)  # FFmpeg makes theirs up
_NO_PICTURE = ord("-")
_I, _B = b"IB"
_NO_STAMPS = array("q", [NO_STAMP])


class Key(NamedTuple):
    entry: Entry
    clean: bool
    sequence: bytes


@dataclass
class Table:
    """A column for each fact about the coded frames, in coded order."""

    sizes: "array[int]" = field(default_factory=lambda: array("I"))
    positions: "array[int]" = field(default_factory=lambda: array("q"))
    pts: "array[int]" = field(default_factory=lambda: array("q"))
    dts: "array[int]" = field(default_factory=lambda: array("q"))
    quantisers: "array[float]" = field(default_factory=lambda: array("d"))
    checksums: "array[int]" = field(default_factory=lambda: array("I"))  # these two as in Shard
    skips: "array[int]" = field(default_factory=lambda: array("H"))
    types: bytearray = field(default_factory=bytearray)  # as in Shard
    fields: bytearray = field(default_factory=bytearray)
    keys: list[Key] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    corrupt: "array[int]" = field(default_factory=lambda: array("i"))
    interlaced: int = 0  # a count
    beyond_baseline: bool = False
    undecodable: int = 0  # how many of the hidden frames lack their references
    picture_sizes: set[tuple[int, int]] = field(default_factory=set)  # those seen in headers or at the start
    headers: list[tuple[int, bytes]] = field(default_factory=list)  # where each run of one `Coded.shape` starts
    samples: dict[bytes, bytes] = field(default_factory=dict)  # a key frame for each of them


class Order(NamedTuple):
    shown: "array[int]"  # the coded index of each display frame
    numbers: "array[int]"  # the display number of each coded frame
    stamps: "array[int]"  # of each display frame
    exact: bool
    delayed: bool  # FFmpeg's players show each frame one later than `stamps` say


def scan(frames: Iterable[Coded], video: Video, format: str, key_spacing: int) -> Table:
    """`key_spacing` thins out runs of keys, so that an intra-only file does not cost a record a frame."""
    table = Table()
    if video.codec not in MPEG12:
        frames = _probed_end(_probed(frames, video, table), video, table, format in SEEKS_BY_BYTE)
    by_byte, in_one_piece = format in SEEKS_BY_BYTE, format not in SCATTERING
    recent: deque[int] = deque(maxlen=3)  # the last positions
    placed: tuple[int, Coded] | None = None  # the last frame that has one
    sequence, shape, next_key, last_key = b"", b"", 0, 0
    for frame in frames:
        index = len(table.types)
        if frame.position is not None:
            recent.append(frame.position)
            placed = index, frame
        letter = frame.type or "-"
        if frame.key and (index >= next_key or table.types[-1] != _I):
            at, landmark = placed if by_byte and placed else (index, frame)
            time = landmark.dts if landmark.pts is None or format in ("avi", "mxf") else landmark.pts
            seek = recent[0] if len(recent) == 3 else 0
            entry = Entry(index, seek, time, landmark.position, len(landmark.data) + landmark.omitted, index - at)
            table.keys.append(Key(entry, frame.clean, sequence if frame.sequence == sequence else frame.sequence))
            next_key = index + key_spacing
        if frame.key:
            last_key = index
        if frame.key and frame.shape and frame.shape != shape:
            shape = frame.shape
            table.headers.append((index, shape))
            if len(table.samples) < _MAX_SAMPLES:
                table.samples.setdefault(shape, frame.sequence + frame.data)
        if frame.sequence and frame.sequence != sequence:
            sequence = frame.sequence
            table.picture_sizes.add(picture_size(sequence))
        if letter == "I" and not frame.key and not frame.sequence:
            letter = "i"
        table.sizes.append(len(frame.data) + frame.omitted)
        table.quantisers.append(frame.quantiser)
        if in_one_piece:
            table.checksums.append(zlib_ng.crc32(frame.data))
        elif frame.skip >= 0:
            table.skips.append(frame.skip)
        table.positions.append(frame.stored_at or (recent[-1] if recent else 0))
        table.pts.append(NO_STAMP if frame.pts is None else frame.pts)
        table.dts.append(NO_STAMP if frame.dts is None else frame.dts)
        table.types.append(ord(letter))
        table.fields.append(frame.fields)
        table.interlaced += frame.interlaced
        table.beyond_baseline |= frame.beyond_baseline
        if frame.hidden:
            table.hidden.add(index)
        if frame.corrupt:
            table.corrupt.append(index)
        if run := frame.followers:
            _add_followers(table, run, frame.skip >= 0)
            recent.extend(run.plain.positions)
        if len(table.types) - last_key > MAX_GOP_FRAMES:
            raise SourceError(f"the GOP at coded frame {last_key} is past the limit of {MAX_GOP_FRAMES:,} frames")
    return table


def _add_followers(table: Table, run: Followers, with_skips: bool) -> None:
    plain = run.plain
    if run.corrupt:
        table.corrupt.extend(range(len(table.types), len(table.types) + run.corrupt))
    if with_skips:
        table.skips.extend(plain.skips)
    table.sizes.extend(plain.sizes)
    table.quantisers.extend(plain.quantisers)
    table.positions.extend(plain.positions)
    table.pts.extend(plain.pts)
    table.dts += _NO_STAMPS * len(plain.sizes)
    table.types += run.types
    table.fields += run.fields
    table.interlaced += run.interlaced


def _probed(frames: Iterable[Coded], video: Video, table: Table) -> Iterator[Coded]:
    """Decodes the first frames as they pass, since only a decoder can tell which of them lack their references."""
    decoder = open_decoder(video)
    frames = iter(frames)
    missing: set[int] = set()
    last = key = None

    def note(images: list[av.VideoFrame]) -> bool:
        for image in images:
            missing.discard(image.pts or 0)
            table.interlaced += image.interlaced_frame
            table.picture_sizes.add((image.width, image.height))
        return bool(images)

    for index, frame in enumerate(frames):
        if frame.type != "+":
            missing.add(index)
        packet = Packet(frame.data, index, frame.key)
        key = packet if frame.key else key
        if note(decode(decoder, packet)) and last is None:
            last = index + MAX_REORDER
        yield frame
        if last is not None and not frame.lone_field and (index >= last or (frame.key and index and not missing)):
            break
        if last is None and index == _MAX_UNDECODABLE_START:
            raise SourceError(f"none of the first {index} frames can be decoded")
    note(drain(decoder, key))
    table.undecodable = sum(table.types[index] != _NO_PICTURE for index in missing - table.hidden)
    table.hidden |= missing
    yield from frames


def _probed_end(frames: Iterable[Coded], video: Video, table: Table, unframed: bool) -> Iterator[Coded]:
    """Finds out whether a last frame that may be cut off still decodes. In an `unframed` file it always may be."""
    tail: list[Packet] = []
    size = key = last = 0
    corrupt = False
    for index, frame in enumerate(frames):
        if frame.key or index == key + 2 * MAX_REORDER:  # until then, leading pictures need the GOP before
            tail = [packet for packet in tail if packet.frame >= key]
            key = index if frame.key else key
            size = sum(len(packet.data) for packet in tail)
        size += len(frame.data)
        if size <= _MAX_TAIL_BYTES:
            tail.append(Packet(frame.data, index, frame.key))
        last, corrupt = index if frame.type not in ("", "+") else last, frame.corrupt
        yield frame
    if (unframed or corrupt) and size <= _MAX_TAIL_BYTES and last not in table.hidden:
        decoder = open_decoder(video, skip_loop_filter="all")
        decoded = {image.pts for packet in (*tail, None) for image in decode(decoder, packet)}
        if decoded and last not in decoded:
            table.types[last] = _NO_PICTURE
            table.keys = [key for key in table.keys if key.entry.ordinal != last]
            table.corrupt.append(len(table.types) - 1)


def display_order(table: Table, video: Video, format: str, time_base: Fraction, reorders: bool) -> Order:
    letters = np.array(table.types, np.uint8)
    pictures = array("i", np.flatnonzero((letters != _NO_PICTURE) & (letters != ord("+"))).astype(np.intc).tobytes())
    has_pts = format not in _WITHOUT_PTS
    exact = True
    if video.codec in _ORDERED_BY_TYPE:
        order = _by_type(pictures, letters)
        if video.codec == "rv20" and reorders and len(order) > 1:
            _space_b_pictures(order, table)
            table.hidden.add(order[-1])  # FFmpeg never shows it
    elif has_pts and all(table.pts[index] != NO_STAMP or index in table.hidden for index in pictures):
        leap = int(2 / time_base)
        if format in SEEKS_BY_BYTE:
            _mend_stray_stamps(pictures, table.pts, leap)
        order = array("i", _by_stamp(pictures, table, leap))
    else:
        order = pictures
        exact = not (reorders or _B in table.types)
        has_pts = has_pts and exact
    shown = array("i", (index for index in order if index not in table.hidden)) if table.hidden else order
    numbers = array("i", [UNUSED]) * len(table.types)
    if video.codec not in MPEG12:  # a packet without a picture may still hold headers
        numbers = array("i", [HIDDEN]) * len(table.types)
    for match in re.finditer(rb"\+", table.types):
        numbers[match.start()] = SECOND_FIELD
    if shown and table.hidden:
        first, last = order.index(shown[0]), order.index(shown[-1])
        for at, index in enumerate(order):
            numbers[index] = at - first if at < first else len(shown) + at - last - 1 if at > last else HIDDEN
    np.asarray(numbers)[np.asarray(shown)] = np.arange(len(shown))
    if format in ELEMENTARY or format == "mxf":  # constant rate, from zero
        stamps = array("q", [NO_STAMP]) * len(shown)
    elif has_pts:
        stamps = picked(table.pts, shown)
    else:  # the nth frame is shown at the nth decoding time
        stamps = array("q", (table.dts[index] for index in pictures if index not in table.hidden))
    delayed = reorders and bool(shown) and (format == "avi" or (format == "mxf" and table.pts[shown[0]] == NO_STAMP))
    if delayed and format == "avi" and len(stamps) > 2:  # an encoder's delay leaves empty chunks after the first frame
        stamps[0] = max(stamps[0], 2 * stamps[1] - stamps[2])
    return Order(shown, numbers, stamps, exact, delayed)


def picked(column: "array[Any]", places: "array[int]") -> "array[Any]":
    return array(column.typecode, np.asarray(column)[np.asarray(places)].tobytes())


def _by_type(pictures: "array[int]", letters: NDArray[np.uint8]) -> "array[int]":
    """A B picture is shown at once, any other when the next such arrives."""
    coded = np.asarray(pictures)
    moments = np.arange(len(coded))
    anchors = np.flatnonzero(letters[coded] != _B)
    moments[anchors] = np.append(anchors, len(coded))[1:]
    return array("i", coded[np.argsort(moments, kind="stable")].tobytes())


def _space_b_pictures(order: "array[int]", table: Table) -> None:
    """RealMedia stamps a B picture just after the picture that it is stored behind, though it is shown first."""
    anchors = (at for at, index in enumerate(order) if table.types[index] != _B)
    for before, after in itertools.pairwise(anchors):
        start, stop = table.pts[order[before]], table.pts[order[after]]
        for at in range(before + 1, after):
            if NO_STAMP < start < stop <= table.pts[order[at]]:
                table.pts[order[at]] = start + (stop - start) * (at - before) // (after - before)


def _mend_stray_stamps(pictures: "array[int]", pts: "array[int]", leap: int) -> None:
    """A damaged timestamp, far from both of its neighbours, must not throw its frame to the end of the GOP."""
    for before, index, after in zip(pictures, pictures[1:], pictures[2:], strict=False):
        if abs(pts[after] - pts[before]) < leap < abs(pts[index] - pts[before]):
            pts[index] = (pts[before] + pts[after]) // 2


def _by_stamp(pictures: Iterable[int], table: Table, reset: int) -> Iterator[int]:
    """Sorts each GOP by itself, and each side of a clock reset, which shows as a decoding time that falls."""
    keys = {key.entry.ordinal for key in table.keys}
    run: list[int] = []
    previous = NO_STAMP
    for index in pictures:
        dts = table.dts[index]
        if index in keys or NO_STAMP < dts < previous - reset:
            yield from sorted(run, key=table.pts.__getitem__)
            run = []
        run.append(index)
        previous = dts
    yield from sorted(run, key=table.pts.__getitem__)
