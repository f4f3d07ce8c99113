"""Bitrates and sizes as users write them."""

import math
import re

_PREFIXES = "kMGTP"
_UNITS = {"bits": r"(?:b|bit|bits|bps|b/s|bit/s)?", "bytes": r"(?:b|bytes)?"}


def parse(text: str, unit: str) -> int | None:
    """The number of bits or bytes in `1500k`, `4.7 GB` or `700MiB`; None if it is no such thing."""
    pattern = rf"([0-9]{{1,18}}(?:\.[0-9]*)?|\.[0-9]+) *(?:([{_PREFIXES}])(i?))?{_UNITS[unit]}"
    match = re.fullmatch(pattern, text.strip(), re.IGNORECASE | re.ASCII)
    if match is None or (unit == "bits" and "B" in text):  # kB would be eight times as much
        return None
    power = _PREFIXES.upper().index(match[2].upper()) + 1 if match[2] else 0
    return round(float(match[1]) * int((1024 if match[3] else 1000) ** power))


def show(amount: float) -> str:
    """Rounded up to three digits, as `parse` reads it."""
    step = 10 ** max(len(str(int(amount))) - 3, 0)
    rounded = math.ceil(amount / step) * step
    power = min((len(str(rounded)) - 1) // 3, len(_PREFIXES))
    return f"{rounded / 1000**power:g}{_PREFIXES[power - 1] if power else ''}"
