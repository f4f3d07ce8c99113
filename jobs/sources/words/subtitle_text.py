"""The words of a text subtitle, without its format's markup. What only looks like markup stays."""

import codecs
import html
import re
from collections.abc import Callable

from jobs.model.tracks.cues import tidy

_SUBRIP_MARKUP = re.compile(r"</?(?:[bius]|font(?:\s[^<>]{0,200})?)>|\{\\[^{}]{0,200}\}", re.IGNORECASE)
_ASS_PIECES = re.compile(r"(?<!\\)(\{[^{}]*\})")
_ASS_ESCAPES = {r"\N": "\n", r"\n": "\n", r"\h": " ", r"\{": "{", r"\}": "}", "\\\u2060": "\\"}


def plain(codec: str, packet: bytes) -> str:
    return tidy(_READERS[codec](packet).splitlines())


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # every format asks for UTF-8, and this is what old tools wrote instead
        return data.decode("cp1252", "replace")


def _subrip(packet: bytes) -> str:
    return _SUBRIP_MARKUP.sub("", re.sub(r"(?i)<br ?/?>", "\n", _decoded(packet)))


def _webvtt(packet: bytes) -> str:
    return html.unescape(re.sub(r"<[^<>]*>", "", _decoded(packet)))


def _timed_text(packet: bytes) -> str:
    """3GPP TS 26.245, 5.17. Styles follow the text."""
    return _decoded(packet[2 : 2 + int.from_bytes(packet[:2], "big")])


def _ass(packet: bytes) -> str:
    """The last of an event's nine fields. Braces hold styles, of which `\\p` turns what follows into a drawing."""
    words, is_drawing = [], False
    for at, piece in enumerate(_ASS_PIECES.split(_decoded(packet).split(",", 8)[-1])):
        if at % 2 == 0:
            words.append("" if is_drawing else piece)
        elif scales := re.findall(r"\\p(\d)", piece):
            is_drawing = scales[-1] != "0"
    return re.sub(r"\\.", lambda escape: _ASS_ESCAPES.get(escape[0], escape[0]), "".join(words))


_READERS: dict[str, Callable[[bytes], str]] = {
    "subrip": _subrip,
    "webvtt": _webvtt,
    "mov_text": _timed_text,
    "ass": _ass,
    "text": _decoded,
}
CODECS = tuple(_READERS)
