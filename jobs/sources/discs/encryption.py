"""Tells a program stream that is scrambled with CSS, which FFmpeg would decode as noise."""

import re

from jobs.errors import SourceError
from jobs.sources.discs.extents import SECTOR
from jobs.storage.source import Source

_PLACES = 4  # a disc's opening cells are often in the clear
_BYTES_AT_A_PLACE = 64 * SECTOR
_LEAST_SHARE = 0.05  # CSS scrambles about half of the sectors; fewer than this are taken for damage
# A pack header, and the header of an MPEG-2 packet of picture or sound up to the byte with PES_scrambling_control.
_PACK = re.compile(rb"\x00\x00\x01\xba[\x40-\x7f].{9}\x00\x00\x01[\xbd\xc0-\xef]..([\x80-\xbf])", re.DOTALL)


def refuse_if_scrambled(source: Source) -> None:
    step = max(source.size // _PLACES // SECTOR * SECTOR, _BYTES_AT_A_PLACE)
    scrambled = []
    for start in range(0, source.size, step)[:_PLACES]:
        with source.needing(start, start + _BYTES_AT_A_PLACE).open() as file:
            file.seek(start)
            data = file.read(_BYTES_AT_A_PLACE)
        packs = (_PACK.match(data, at) for at in range(0, len(data), SECTOR))
        scrambled += [bool(pack[1][0] & 0x30) for pack in packs if pack]
    if sum(scrambled) >= max(2, _LEAST_SHARE * len(scrambled)):
        raise SourceError("the DVD is encrypted (CSS), and gopfarm does not decrypt; use an unencrypted copy")
