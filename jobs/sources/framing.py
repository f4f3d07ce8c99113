"""Turns a demuxer's packets into coded frames, and reads from their headers what the plan needs."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from codec.bindings.transport import PLAIN_B, PLAIN_INTERLACED, PLAIN_REPEAT_FIRST_FIELD, PLAIN_TOP_FIELD_FIRST
from codec.index.dc import picture_quantiser
from jobs.sources import framing_h264
from jobs.sources.coded import Bits, Coded, Followers

MPEG12 = ("mpeg1video", "mpeg2video")
REPACKED = ("mpeg4",)  # the codecs whose packets `frames` splits or drops
SEQUENCE_HEADER = b"\0\0\1\xb3"
SEQUENCE_END = b"\0\0\1\xb7"
_FRAME_RATES = ("", "24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60")  # by frame_rate_code
_DV_FRAME_BYTES = (120_000, 144_000)  # of each channel
_DV_IS_VIDEO = bytes(byte >> 5 == 4 for byte in range(256))  # by a DIF block's first byte
_DV_HAS_ERROR = bytes(byte >> 4 != 0 for byte in range(256))  # by its fourth, which starts with STA
_PICTURE = b"\0\0\1\0"
_GROUP = b"\0\0\1\xb8"
_EXTENSION = b"\0\0\1\xb5"
_VOP = b"\0\0\1\xb6"
_SLICE = re.compile(rb"\x00\x00\x01[\x01-\xaf]")
_QUANT_MATRIX_EXTENSION = re.compile(rb"\x00\x00\x01\xb5[\x30-\x3f]")
_VIDEO_OBJECT_LAYER = re.compile(rb"\x00\x00\x01[\x20-\x2f]")


def frames(packets: Iterable[Coded], codec: str, extradata: bytes) -> Iterator[Coded]:
    """The same frames come out wherever the packets start, from the first key on."""
    if codec in MPEG12:
        return _paired(_mpeg12(packets, extradata))
    if codec == "mpeg4":
        return _mpeg4(packets, extradata)
    if codec == "h264":
        return framing_h264.frames(packets, extradata)
    return map({"h263": _h263, "vp8": _vp8, "dvvideo": _dv, "rv20": _rv20}.get(codec, _opaque), packets)


def picture_size(sequence: bytes) -> tuple[int, int]:
    value = int.from_bytes(sequence[4:7], "big")
    return value >> 12, value & 0xFFF


def frame_rate(shape: bytes) -> Fraction | None:
    """Of an MPEG-1/2 key."""
    code = int.from_bytes(shape[3:4], "big") & 15
    return Fraction(_FRAME_RATES[code]) if 0 < code < len(_FRAME_RATES) else None


def _mpeg12(packets: Iterable[Coded], extradata: bytes) -> Iterator[Coded]:
    """ITU-T H.262, 6.2. As in FFmpeg, a picture is left out if the stream so far lacks what it is predicted from."""
    sequence = extradata[max(0, extradata.find(SEQUENCE_HEADER)) :]
    progressive = _progressive_sequence(sequence)
    synchronised = closed = own_matrices = half_referenced = False
    anchors = 0
    for frame in packets:
        data = frame.data
        frame.type, frame.key = "", False
        if not frame.omitted:
            frame.quantiser = picture_quantiser(data)
        start = data.find(_PICTURE)
        if start:
            end = start if start > 0 else len(data)
            header, group = data.find(SEQUENCE_HEADER, 0, end), data.find(_GROUP, 0, end)
            if header >= 0:
                if data[header + 4 : header + 7] != sequence[4:7]:
                    anchors = 0
                sequence = data[header : group if group > header else end]
                progressive, synchronised, own_matrices = _progressive_sequence(sequence), True, False
            if 0 <= group < len(data) - 7:
                closed, synchronised = bool(data[group + 7] & 0x40), True
        first_slice = _SLICE.search(data, start + 8) if start >= 0 else None
        if first_slice is None:
            yield frame
            continue
        slices = first_slice.start()
        kind = ("", "I", "P", "B", "", "", "", "")[data[start + 5] >> 3 & 7]
        extension = data.find(_EXTENSION, start, slices)
        has_p_field = False
        if 0 <= extension <= slices - 9 and data[extension + 4] >> 4 == 8:
            flags = data[extension + 7]
            frame.interlaced = not (progressive or data[extension + 8] & 0x80)
            if data[extension + 6] & 3 != 3:
                second = data.find(_PICTURE, slices)
                if second < 0 or not _SLICE.search(data, second):
                    frame.lone_field = data[extension + 6] & 3
                else:
                    has_p_field = data[second + 5] >> 3 & 7 == 2
            elif flags & 2 and not frame.interlaced:  # repeat_first_field
                frame.fields = _repeated_fields(progressive, bool(flags & 0x80))
        if kind == "I":
            synchronised = True
            frame.key, frame.sequence, frame.shape = not own_matrices, sequence, sequence[4:8]
        if slices - extension > 12 and _QUANT_MATRIX_EXTENSION.search(data, start, slices):
            own_matrices = True  # they outlast the picture, so decoding cannot start before the next sequence header
        if kind == "B":
            whole = anchors >= (1 if closed else 2)
            frame.type = kind if whole or half_referenced else ""
            frame.corrupt |= half_referenced and not whole
        elif kind and synchronised:
            half_referenced = has_p_field and not anchors  # FFmpeg then makes up a grey picture before this one
            frame.type = kind
            anchors += 1 if kind == "I" else 2
        if run := frame.followers:
            _read_flags(run, progressive)
            leading = len(run.types) - len(run.types.lstrip(b"B")) if synchronised else len(run.types)
            if anchors < (1 if closed else 2) and half_referenced:
                run.corrupt = leading
            elif anchors < (1 if closed else 2):
                run.types = b"-" * leading + run.types[leading:]
            if leading < len(run.types):
                anchors, half_referenced = anchors + 2, False
        yield frame


def _repeated_fields(progressive_sequence: bool, top_field_first: bool) -> int:
    return (6 if top_field_first else 4) if progressive_sequence else 3


def _read_flags(run: Followers, progressive_sequence: bool) -> None:
    types, fields, interlaced = _meanings(progressive_sequence)
    flags = run.plain.flags
    run.types, run.fields = flags.translate(types), flags.translate(fields)
    run.interlaced = flags.translate(interlaced).count(1)


@functools.cache
def _meanings(progressive_sequence: bool) -> tuple[bytes, bytes, bytes]:
    """For each value of a plain frame's flags: its type, its number of fields, and whether it is interlaced."""
    types = bytes(ord("B" if flags & PLAIN_B else "P") for flags in range(256))
    interlaced = bytes(bool(flags & PLAIN_INTERLACED) and not progressive_sequence for flags in range(256))
    fields = bytes(
        _repeated_fields(progressive_sequence, bool(flags & PLAIN_TOP_FIELD_FIRST))
        if flags & PLAIN_REPEAT_FIRST_FIELD and not interlaced[flags]
        else 2
        for flags in range(256)
    )
    return types, fields, interlaced


def _paired(frames: Iterable[Coded]) -> Iterator[Coded]:
    """Marks a second field that has a packet to itself, and leaves out a field that has no partner."""
    first = None
    for frame in itertools.chain(frames, [None]):
        if first:
            if frame and frame.lone_field == 3 - first.lone_field:
                frame.type, frame.key, frame.lone_field = "+" if first.type else "", False, 0
            else:
                first.type, first.key, first.corrupt = "", False, True
            yield first
        first = frame if frame and frame.lone_field else None
        if frame and not first:
            yield frame


def _progressive_sequence(sequence: bytes) -> bool:
    extension = sequence.find(_EXTENSION)
    return not 0 <= extension < len(sequence) - 5 or bool(sequence[extension + 5] & 8)


def _mpeg4(packets: Iterable[Coded], extradata: bytes) -> Iterator[Coded]:
    """ISO/IEC 14496-2, 6.2.5. Packed B-frames get a packet each, and VOPs that are not coded give no frame."""
    time_bits = _time_increment_bits(extradata)
    packed: list[Coded] = []  # as in FFmpeg, each waits for the packet that holds its place
    for packet in packets:
        yield from (replace(frame, pts=packet.pts, dts=packet.dts) for frame in packed)
        delayed, packed = bool(packed), []
        data = packet.data
        start = data.find(_VOP)
        if start > 0:
            time_bits = _time_increment_bits(data[:start]) or time_bits
        begin = 0
        while start >= 0:
            following = data.find(_VOP, start + 4)
            end = following if following >= 0 else len(data)
            bits = Bits(data[start + 4 : start + 20])
            kind = "IPBP"[bits.read(2)]
            while bits.read(1):
                pass
            bits.read(time_bits + 2)
            if bits.read(1) if time_bits else end - start > 8:
                frame = replace(packet, data=data[begin:end], key=kind == "I", type=kind)
                if begin or (delayed and kind == "B"):
                    packed.append(replace(frame, position=None, stored_at=None if begin else frame.position))
                else:
                    yield frame
            begin = start = following


def _time_increment_bits(headers: bytes) -> int:
    layer = _VIDEO_OBJECT_LAYER.search(headers)
    if layer is None:
        return 0
    bits = Bits(headers[layer.end() : layer.end() + 32])
    bits.read(9)
    if bits.read(1):  # is_object_layer_identifier
        bits.read(7)
    if bits.read(4) == 15:  # aspect_ratio_info
        bits.read(16)
    if bits.read(1) and bits.read(4) & 1:  # vol_control_parameters, vbv_parameters
        bits.read(79)
    bits.read(3)
    return max(1, (bits.read(16) - 1).bit_length())


def _h263(frame: Coded) -> Coded:
    """ITU-T H.263, 5.1. A raw stream's demuxer calls every picture a key."""
    bits = Bits(frame.data[:12])
    if bits.read(22) != 0x20:
        return _opaque(frame)
    if bits.read(16) & 7 != 7:
        kind = bits.read(1)
        frame.beyond_baseline = bool(bits.read(4))
    else:  # PLUSPTYPE
        frame.beyond_baseline = True
        bits.read(18 if bits.read(3) == 1 else 0)
        kind = bits.read(3)
    frame.key, frame.type = kind == 0, {0: "I", 3: "B"}.get(kind, "P")
    return frame


def _rv20(frame: Coded) -> Coded:
    """A packet has a count of slices, eight bytes for each, and then the picture's type in two bits."""
    header = frame.data[9 + 8 * frame.data[0] :][:1]
    if header and not frame.key:
        frame.type = "IIPB"[header[0] >> 6]
    return _opaque(frame)


def _vp8(frame: Coded) -> Coded:
    frame.hidden |= not frame.data[0] & 0x10  # show_frame (RFC 6386, 9.1)
    return _opaque(frame)


def _dv(frame: Coded) -> Coded:
    """The display mode is in the VAUX source control pack, 0x61 (IEC 61834-4). A tape deck marks its dropouts."""
    video, errors = frame.data[::80].translate(_DV_IS_VIDEO), frame.data[3::80].translate(_DV_HAS_ERROR)
    frame.corrupt |= bool(int.from_bytes(video, "little") & int.from_bytes(errors, "little"))
    frame.corrupt |= all(len(frame.data) % size for size in _DV_FRAME_BYTES)
    pack = frame.data[5 * 80 + 53 : 5 * 80 + 56]
    if len(pack) == 3 and pack[0] == 0x61:
        frame.shape = bytes([frame.data[3] & 0x80, pack[2] & 7])
    return _opaque(frame)


def _opaque(frame: Coded) -> Coded:
    if frame.key:
        frame.type = "I"
    return frame
