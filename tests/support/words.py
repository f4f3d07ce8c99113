"""Encoders of teletext and CEA-608, which FFmpeg only decodes."""

import itertools
import re

from tests.support.clips import MPEG2, clip
from tests.support.transport_streams import VIDEO_PID, packets, pid

TELETEXT_PID, MAP_PID = 0x120, 0x1000
FIRST_PICTURE = 900_000


def parity(codes):
    return bytes(code | (~code.bit_count() & 1) << 7 for code in codes)


def hamming(*nibbles):
    """EN 300 706, 8.2."""
    words = []
    for nibble in nibbles:
        d1, d2, d3, d4 = (nibble >> bit & 1 for bit in range(4))
        bits = [1 ^ d1 ^ d3 ^ d4, d1, 1 ^ d1 ^ d2 ^ d4, d2, 1 ^ d1 ^ d2 ^ d3, d3, 0, d4]
        bits[6] = ~sum(bits) & 1
        words.append(sum(bit << at for at, bit in enumerate(bits)))
    return bytes(words)


def triplet(value):
    """EN 300 706, 8.3."""
    places = [place for place in range(1, 24) if place & (place - 1)]
    bits = {place: value >> at & 1 for at, place in enumerate(places)}
    bits |= {test: ~sum(bit for place, bit in bits.items() if place & test) & 1 for test in (1, 2, 4, 8, 16)}
    bits[24] = ~sum(bits.values()) & 1
    return sum(bit << place - 1 for place, bit in bits.items()).to_bytes(3, "little")


def unit(magazine, row, data):
    line = hamming(magazine & 7 | (row & 1) << 3, row >> 1) + data.ljust(40, b"\x20")
    return b"\x03\x2c\xe7\xe4" + bytes(int(f"{byte:08b}"[::-1], 2) for byte in line)


def header(number, option=0, subtitle=True, erase=True):
    national = int(f"{option:03b}"[::-1], 2) << 1
    return unit(number >> 8, 0, hamming(number & 15, number >> 4 & 15, 0, erase << 3, 0, subtitle << 3, 1, national))


def page(number, *lines, option=0, subtitle=True, designation=None, enhancements=()):
    """The data units of a page with boxed lines on rows 16, 18..., and of the header that ends it."""
    magazine, units = number >> 8, [header(number, option, subtitle)]
    if designation is not None:
        units.append(unit(magazine, 28, hamming(0) + triplet(designation << 7) + triplet(0) * 12))
    if enhancements:
        values = [address | mode << 6 | data << 11 for address, mode, data in [*enhancements, *[(63, 31, 127)] * 13]]
        units.append(unit(magazine, 26, hamming(0) + b"".join(map(triplet, values[:13]))))
    for at, line in enumerate(lines):
        units.append(unit(magazine, 16 + 2 * at, parity(b"\x0b\x0b" + line + b"\x0a\x0a")))
    return [*units, header(number | 0xFF, subtitle=False)]


def with_teletext(path, sent, listed=(("eng", 2, 0x888),), video=MPEG2, seconds=4, shift=0, plain=None):
    """A transport stream at 25 frames a second. `sent` gives the data units that go with a frame, by its number.

    `listed` has each page's language, teletext_type and number. `shift` falsifies the timestamps, in ticks.
    """
    options = ("-muxdelay", 0, "-output_ts_offset", FIRST_PICTURE / 90_000, "-pcr_period", 20)
    plain = plain or clip(path, *video, *options, seconds=seconds, size="64x48")
    out, counter, frames = [], itertools.cycle(range(16)), itertools.count()
    for packet in packets(plain.read_bytes()):
        out.append(packet[:4] + _program_map(listed) if pid(packet) == MAP_PID else packet)
        if pid(packet) == VIDEO_PID and packet[1] & 0x40 and (units := sent.get(frame := next(frames))):
            pes = _pes(units, FIRST_PICTURE + 3600 * frame + shift)
            for at in range(0, len(pes), 184):
                start = (0x47 << 16 | (at == 0) << 14 | TELETEXT_PID).to_bytes(3, "big")
                out.append(start + bytes([0x10 | next(counter)]) + pes[at : at + 184])
    path.write_bytes(b"".join(out))
    return path


def _pes(units, pts):
    stamp = (2 << 36 | pts >> 30 << 33 | (pts >> 15 & 0x7FFF) << 17 | (pts & 0x7FFF) << 1 | 0x100010001).to_bytes(5)
    stuffing = [b"\xff\x2c" + b"\xff" * 44] * (-(len(units) + 1) % 4)
    body = b"\x84\x80\x24" + stamp.ljust(0x24, b"\xff") + b"\x10" + b"".join([*units, *stuffing])
    return b"\0\0\1\xbd" + len(body).to_bytes(2) + body


def _program_map(listed):
    entries = b"".join(name.encode() + bytes([kind << 3 | page >> 8 & 7, page & 255]) for name, kind, page in listed)
    descriptor = bytes([0x56, len(entries)]) + entries
    body = (
        b"\0\1\xc1\0\0\xe1\0\xf0\0" + b"\x02\xe1\0\xf0\0" + b"\x06\xe1\x20\xf0" + bytes([len(descriptor)]) + descriptor
    )
    section, crc = b"\x02\xb0" + bytes([len(body) + 4]) + body, 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ (0x104C11DB7 if crc >> 31 else 0)
    return (b"\0" + section + crc.to_bytes(4)).ljust(184, b"\xff")


RESUME_LOADING, BACKSPACE, ROLL_UP, RESUME_DIRECT, TEXT = (bytes([0x14, code]) for code in b"\x20\x21\x25\x29\x2a")
ERASE, RETURN, ERASE_LOADED, END_OF_CAPTION = (bytes([0x14, code]) for code in range(0x2C, 0x30))
ROW_14, ROW_15 = b"\x14\x40", b"\x14\x60"


def pairs(*pieces):
    """A pair of bytes for each frame: text, control codes, which are sent twice, and so many frames of padding."""
    found = []
    for piece in pieces:
        if isinstance(piece, int):
            found += [b"\0\0"] * piece
        elif isinstance(piece, bytes):
            found += [piece] * 2
        else:
            found += [piece[at : at + 2].encode().ljust(2, b"\0") for at in range(0, len(piece), 2)]
    return [parity(pair) for pair in found]


def pop_on(text, frames=20):
    return RESUME_LOADING, ERASE_LOADED, ROW_15, text, END_OF_CAPTION, frames


def with_captions(path, sent, seconds=4):
    """Raw MPEG-2 with B pictures at 30 frames a second, each with the next of the pairs `sent` in display order."""
    raw = clip(path, *MPEG2, seconds=seconds, size="64x48", rate=30).read_bytes()
    pieces, out, group = re.split(rb"(?=\x00\x00\x01\x01)", raw), b"", 0
    for coded, piece in enumerate(pieces[:-1]):
        group = coded if b"\0\0\1\xb8" in piece else group
        at = piece.rindex(b"\0\0\1\0")
        frame = group + (int.from_bytes(piece[at + 4 : at + 6]) >> 6)  # temporal_reference
        pair = sent[frame] if frame < len(sent) else b"\x80\x80"
        out += piece + b"\0\0\1\xb2GA94\3\x42\xff\xfc" + pair + b"\xfa\0\0\xff"
    path.write_bytes(out + pieces[-1])
    return path
