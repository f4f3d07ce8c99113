"""Closed captions, taken from a shard's source packets and put into its coded frames as A/53 SEI messages.

They are a stream of bytes that happens to ride on pictures, so they must outlive a picture that is dropped, and must
not be repeated with one that is repeated. Doing this outside the engines gives all of them the same captions.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import av

from codec.chain.fields import Places
from codec.contract import CodedFrame, Engine, Packet, Settings, Video
from jobs.model.findings import Finding, finding
from jobs.sources.coded import Bits
from jobs.sources.framing import MPEG12
from jobs.sources.framing_h264 import nal_length_size, nal_units

CARRIERS = ("h264", "hevc")  # the output codecs that hold captions
_A53 = b"GA94\3"
_T35 = b"\xb5\x00\x31" + _A53  # user_data_registered_itu_t_t35, as ATSC A/72 fills it
_DVD = b"CC\x01\xf8"
_DV_CAPTION_PACK = 0x65
_VALID = 0xFC  # cc_valid, with cc_type 0: a pair of CEA-608 bytes from field 1
_MAX_TRIPLETS = 31  # in one cc_data()
_USER_DATA = re.compile(rb"\x00\x00\x01\xb2(.*?)(?=\x00\x00\x01|\Z)", re.DOTALL)
_CAPTION_DATA = re.compile(rb"\xb2(?:%s|%s|\x03[\x01\x81])" % (_A53, _DVD))
_HEADER_BYTES = 2048  # of an MPEG-1/2 frame, within which its user data starts
_SLICE = re.compile(rb"\x00\x00\x01[\x01-\xaf]")
_PICTURE_CODING = re.compile(rb"\x00\x00\x01\xb5[\x80-\x8f]..(.)", re.DOTALL)
_FIRST_SLICE = {  # nal_unit_type 1 or 5; below 32
    "h264": re.compile(rb"\x00?\x00\x00\x01[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(rb"\x00?\x00\x00\x01[\x00-\x3f]"),
}
_SEI_HEADER = {"h264": b"\x06", "hevc": b"\x4e\x01"}


def carrying(engine: Engine) -> Engine:
    """`engine`, with every caption of the shard's frames in its output, once and in order."""

    def transcode(video: Video, packets: Iterable[Packet], frames: range, settings: Settings) -> Iterator[CodedFrame]:
        if settings.codec not in CARRIERS:
            yield from engine(video, packets, frames, settings)
            return
        places = Places(frames, settings.fps_divisor, settings.scan_log)
        found: dict[int, bytes] = {}
        unread = set(frames)
        by_packet = found if video.exact_order else {}

        def watched() -> Iterator[Packet]:
            previous = None
            for packet in packets:
                if video.exact_order and packet.frame != previous:  # until then a second field may follow
                    unread.discard(previous)
                previous = packet.frame
                if (packet.frame in frames or not video.exact_order) and (triplets := read(packet.data, video)):
                    by_packet[packet.frame] = by_packet.get(packet.frame, b"") + triplets
                yield packet

        def place(image: av.VideoFrame, number: int) -> None:
            """Where packets do not tell their order, only the decoder knows which frame each one is."""
            unread.discard(number)
            if number in frames and image.pts in by_packet:
                found[number] = by_packet.pop(image.pts)

        if not video.exact_order:
            settings = replace(settings, watchers=(*settings.watchers, place))

        def is_ready(frame: CodedFrame) -> bool:
            covered = places.covered(frame.frame)
            return covered is not None and unread.isdisjoint(covered)

        def captioned(frame: CodedFrame) -> CodedFrame:
            triplets = b"".join(found.get(number, b"") for number in places.covered(frame.frame) or ())
            return frame._replace(data=_with(triplets, frame.data, settings.codec)) if found else frame

        waiting: deque[CodedFrame] = deque()  # few, since each may hold two luma planes
        for frame in engine(video, watched(), frames, settings):
            waiting.append(frame)
            while waiting and is_ready(waiting[0]):
                yield captioned(waiting.popleft())
        yield from map(captioned, waiting)

    return transcode


def noticed(packets: Iterable[Packet], video: Video, settings: Settings, findings: set[Finding]) -> Iterator[Packet]:
    """`packets`. It adds a finding if they hold captions that the output will lack."""
    looking = settings.codec not in CARRIERS
    for packet in packets:
        if looking and read(packet.data, video):
            findings.add(finding("captions-left-out", "closed captions are left out: only H.264 and HEVC hold them"))
            looking = False
        yield packet


def sieve(video: Video) -> Callable[[bytes], object]:
    """A quick test of a coded frame, which is false for nearly all that have no captions."""
    if video.codec in MPEG12:
        return lambda data: _CAPTION_DATA.search(data, 0, _HEADER_BYTES)
    return lambda data: video.codec in (*CARRIERS, "dvvideo")


def read(data: bytes, video: Video) -> bytes:
    """A coded frame's captions, as cc_data triplets."""
    if video.codec in MPEG12:
        return _from_user_data(data)
    if video.codec == "dvvideo":
        return _from_dv(data)
    if video.codec in CARRIERS and _T35 in data:
        header = _SEI_HEADER[video.codec]
        units = nal_units(data, nal_length_size(video.codec, video.extradata), 1 << 16)
        return b"".join(_from_sei(unit[len(header) :]) for unit in units if unit.startswith(header))
    return b""


def _from_user_data(data: bytes) -> bytes:
    """A/53 where it is present, since streams carry the others as a second copy for older receivers."""
    first_slice = _SLICE.search(data)
    if first_slice is None or data.find(b"\0\0\1\xb2", 0, first_slice.start()) < 0:
        return b""
    blocks: list[bytes] = _USER_DATA.findall(data)
    coding = _PICTURE_CODING.search(data)
    top_first = coding is None or bool(coding[1][0] & 0x80)
    return (
        b"".join(_cc_data(block[len(_A53) :]) for block in blocks if block.startswith(_A53))
        or b"".join(_scte20(block[2:], top_first) for block in blocks if block[:2] in (b"\3\1", b"\3\x81"))
        or b"".join(_dvd(block[len(_DVD) :]) for block in blocks if block.startswith(_DVD))
    )


def _cc_data(data: bytes) -> bytes:
    """ATSC A/53 part 4, cc_data()."""
    if not data or not data[0] & 0x40:  # process_cc_data_flag
        return b""
    return data[2 : 2 + 3 * min(data[0] & 31, (len(data) - 2) // 3)]


def _scte20(data: bytes, top_first: bool) -> bytes:
    bits, triplets = Bits(data[:102]), bytearray()
    for _ in range(min(bits.read(5), (8 * len(data) - 5) // 26)):
        field = bits.read(4) & 3  # in display order, after cc_priority
        bits.read(5)  # line_offset
        pair = int(f"{bits.read(16):016b}"[::-1], 2).to_bytes(2, "little")  # the lowest bit comes first
        bits.read(1)
        if field:
            triplets += bytes([_VALID | ((field == 2) == top_first)]) + pair
    return bytes(triplets)


def _dvd(data: bytes) -> bytes:
    """A DVD keeps a whole GOP's captions in its header, for each field in turn. Its counts are often wrong."""
    triplets = bytearray()
    for turn, at in enumerate(range(1, len(data) - 2, 3)):
        if data[at] < 0xFE:
            break
        triplets += bytes([_VALID | (turn % 2 == data[0] >> 7)]) + data[at + 1 : at + 3]
    return bytes(triplets)


def _from_dv(data: bytes) -> bytes:
    """IEC 61834-4's closed caption pack has line 21 of each field. It is among the VAUX packs of DIF blocks 3 to 5."""
    for block in range(3 * 80, 6 * 80, 80):
        if (pack := data[block + 3 : block + 78 : 5].find(_DV_CAPTION_PACK)) >= 0:
            at = block + 4 + 5 * pack
            pairs = enumerate((data[at : at + 2], data[at + 2 : at + 4]))
            return b"".join(bytes([_VALID | n]) + pair for n, pair in pairs if len(pair) == 2 and pair != b"\xff\xff")
    return b""


def _from_sei(unit: bytes) -> bytes:
    """ITU-T H.264, 7.3.2.3."""
    data, triplets, at = unit.partition(b"\0\0\1")[0].replace(b"\0\0\3", b"\0\0"), b"", 0
    while header := re.match(rb"(\xff*[^\xff])(\xff*[^\xff])", data[at : at + 512]):
        start = at + header.end()
        at = start + sum(header[2])
        if header[1] == b"\4" and data.startswith(_T35, start):
            triplets += _cc_data(data[start + len(_T35) : at])
    return triplets


def _with(triplets: bytes, data: bytes, codec: str) -> bytes:
    """The coded frame with these captions."""
    first_slice = _FIRST_SLICE[codec].search(data)
    assert first_slice is not None
    head = data[: first_slice.start()]
    for at in range(0, len(triplets), 3 * _MAX_TRIPLETS):
        part = triplets[at : at + 3 * _MAX_TRIPLETS]
        payload = _T35 + bytes([0xC0 | len(part) // 3, 0xFF]) + part + b"\xff"
        escaped = re.sub(rb"\x00\x00(?=[\x00-\x03])", b"\0\0\3", bytes([4, len(payload)]) + payload + b"\x80")
        head += b"\0\0\0\1" + _SEI_HEADER[codec] + escaped
    return head + data[first_slice.start() :]
