"""Which coded frames our own decoders must decode when only some are kept."""

from collections.abc import Callable, Iterable, Iterator

from codec.contract import Packet

_MAX_HELD_BYTES = 32 << 20


def picture_type(codec: str, data: bytes) -> str:
    """I, P or B; P too where the header is damaged."""
    if codec == "h263":
        return "I" if len(data) > 4 and not data[4] & 2 else "P"
    at = data.find(b"\0\0\1\0")
    return "PIPBPPPP"[data[at + 5] >> 3 & 7] if 0 <= at < len(data) - 5 else "P"


def needed(codec: str, packets: Iterable[Packet], wanted: Callable[[int], bool]) -> Iterator[tuple[Packet, bool]]:
    """Each packet, in order, and whether it is wanted or a wanted picture depends on it.

    That is not known of an I or P picture until the B pictures after the next I picture have passed, so packets wait.
    """
    held: list[tuple[Packet, bool]] = []  # with whether each is needed if no later picture depends on it
    anchors: set[int] = set()  # places in `held`
    size = 0
    last_intra = None  # the place of the last anchor, if that is an I picture
    for packet in packets:
        kind, want = picture_type(codec, packet.data), wanted(packet.frame)
        if kind != "B" and last_intra is not None:  # nothing looks behind that I picture any more
            yield from held[:last_intra]
            held, anchors, size = held[last_intra:], {0}, 0
        if kind != "B":
            last_intra = len(held) if kind == "I" else None
            anchors.add(len(held))
        held.append((packet, want))
        size += len(packet.data)
        if (want and kind != "I") or size > _MAX_HELD_BYTES:
            yield from ((packet, want or at in anchors) for at, (packet, want) in enumerate(held))
            held, anchors, size, last_intra = [], set(), 0, None
    yield from held
