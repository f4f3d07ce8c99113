"""Colours for DVD subtitles that come without their IFO file, which alone holds the palette."""

import numpy as np
from av.subtitles.subtitle import BitmapSubtitle, SubtitleSet
from numpy.typing import NDArray

_BLACK, _GREY, _WHITE = range(3)
PALETTE = ("000000", "b0b0b0", "ffffff", *["000000"] * 13)

_SET_COLOUR, _SET_CONTRAST = 3, 4
_ARGUMENT_BYTES = {0: 0, 1: 0, 2: 0, _SET_COLOUR: 2, _SET_CONTRAST: 2, 5: 6, 6: 4}


def recoloured(data: bytes, decoded: SubtitleSet | None) -> bytes:
    """The sub-picture, with its four kinds of pixel pointed at PALETTE: white letters with a black outline."""
    bitmaps = [each for each in decoded or () if isinstance(each, BitmapSubtitle) and each.planes]
    if not bitmaps:
        return data
    bitmap = bitmaps[0]
    pixels = np.frombuffer(bitmap.planes[0], np.uint8).reshape(bitmap.height, bitmap.width)  # type: ignore[call-overload]
    commands = _commands(data)
    contrasts = [int.from_bytes(data[at : at + 2], "big") for command, at in commands if command == _SET_CONTRAST]
    visible = [kind for kind in range(4) if any(contrast >> 4 * kind & 15 for contrast in contrasts)]
    colours = sum(colour << 4 * kind for kind, colour in _colours(pixels, visible).items())
    changed = bytearray(data)
    for command, at in commands:
        if command == _SET_COLOUR:
            changed[at : at + 2] = colours.to_bytes(2, "big")
    return bytes(changed)


def _commands(data: bytes) -> list[tuple[int, int]]:
    """Each display command, and where its arguments start."""
    commands = []
    sequence, at = int.from_bytes(data[2:4], "big"), 0
    while at <= sequence < len(data) - 4:  # each points to the next, and the last to itself
        at = sequence + 4
        while at < len(data) - 2 and data[at] in _ARGUMENT_BYTES:
            commands.append((data[at], at + 1))
            at += 1 + _ARGUMENT_BYTES[data[at]]
        sequence = int.from_bytes(data[sequence + 2 : sequence + 4], "big")
    return commands


def _colours(pixels: NDArray[np.uint8], visible: list[int]) -> dict[int, int]:
    """Peels the kinds of pixel off from the outside in. The first is the outline, if it lies around another."""
    padded = np.pad(pixels, 1, constant_values=4)
    masks = {kind: mask for kind in visible if (mask := padded == kind).any()}
    colours: dict[int, int] = {}
    while masks:
        outside = _beside(~np.logical_or.reduce(list(masks.values())))
        kind = max(masks, key=lambda kind: outside[masks[kind]].mean())
        around = _beside(masks.pop(kind))
        if any((around & inner).any() for inner in masks.values()):
            colours[kind] = _GREY if _BLACK in colours.values() else _BLACK
        else:
            colours[kind] = _WHITE
    return colours


def _beside(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    beside: NDArray[np.bool_] = np.logical_or.reduce([np.roll(mask, step, axis) for step in (-1, 1) for axis in (0, 1)])
    return beside
