"""Fills in what a source does not say of its colour, as a player would for that source."""

from dataclasses import replace

from codec.contract import UNSPECIFIED, Colour, Video

_BT709 = Colour(1, 1, 1)
_625_LINES = Colour(5, 6, 5)
_525_LINES = Colour(6, 6, 6)
_BT2020 = Colour(9, 14, 9)
_BY_PRIMARIES = {1: _BT709, 4: _525_LINES, 5: _625_LINES, 6: _525_LINES, 9: _BT2020}
_BY_MATRIX = {1: _BT709, 7: Colour(7, 7, 7), 9: _BT2020, 10: _BT2020}  # BT.601's serves both systems, JPEG and RGB


def inferred(video: Video) -> Colour:
    given = video.colour
    likely = _BY_PRIMARIES.get(given.primaries) or _BY_MATRIX.get(given.matrix)
    likely = likely or (_BT2020 if given.is_hdr else _by_size_and_rate(video))
    return replace(
        given,
        primaries=likely.primaries if given.primaries == UNSPECIFIED else given.primaries,
        transfer=likely.transfer if given.transfer == UNSPECIFIED else given.transfer,
        matrix=likely.matrix if given.matrix == UNSPECIFIED else given.matrix,
    )


def _by_size_and_rate(video: Video) -> Colour:
    shorter, longer = sorted((video.width, video.height))
    if longer >= 1280 or shorter >= 720:
        return _BT709
    if video.height in (480, 486, 512):
        return _525_LINES
    return _625_LINES if video.height in (576, 608) or video.frame_rate % 12.5 == 0 else _525_LINES
