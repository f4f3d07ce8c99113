"""Takes option values as people write them, where only one meaning is possible."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from jobs.errors import UsageError
from jobs.spec import amounts
from jobs.spec.options import JobSpec

_TYPES = {field.name: str(field.type) for field in dataclasses.fields(JobSpec)}
_TYPES |= {"workers": "int", "unit_timeout": "float", "sample": "float"}
_TYPES |= dict.fromkeys(("detach", "redo", "dry_run"), "bool")
_AMOUNTS = ("bitrate", "size", "maxrate", "bufsize")
_ALIASES = {
    "codec": {
        **dict.fromkeys(("h265", "h.265", "x265", "libx265"), "hevc"),
        **dict.fromkeys(("avc", "h.264", "x264", "libx264"), "h264"),
        "h.263": "h263",
    },
    "container": {".mp4": "mp4", ".mkv": "mkv", "matroska": "mkv"},
    "deinterlace": {"true": "on", "yes": "on", "false": "off", "no": "off"},
    "scale": {"0,5": "1/2", "50%": "1/2", "0,25": "1/4", "25%": "1/4"},
}
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9]{1,2}(?![0-9]))")  # before three digits it may group thousands
_USUAL_BITRATE = 10_000  # 50 bytes a frame, at 25 frames a second
_LEAST_SIZE = 1000  # a container's header takes as much


def settled(values: Mapping[str, Any]) -> dict[str, Any]:
    """What cannot be understood is left as it is, for the option's own check to refuse."""
    plain = {name: _settled(name, value) for name, value in values.items()}
    if _is_bare_and_below("size", _LEAST_SIZE, values) and plain.get("engine") != "embedded":
        raise UsageError(f"size is {plain['size']} bytes, which no video fits in; give a unit, as in {plain['size']}MB")
    return plain


def doubtful_rate(values: Mapping[str, Any]) -> str | None:
    """The option that may have been meant in kilobits. Only the sources can tell."""
    return next((name for name in ("bitrate", "maxrate") if _is_bare_and_below(name, _USUAL_BITRATE, values)), None)


def _settled(name: str, value: Any) -> Any:
    kind = _TYPES.get(name, "")
    if name in _AMOUNTS:
        return _amount(name, value)
    if name in ("scale", "preset", "deinterlace") and isinstance(value, int | float):
        value = str(value)
    if not kind or not isinstance(value, str):
        return value
    text = value.strip().lower()
    if "bool" in kind:
        return _TRUTHS.get(text, value)
    if "str" in kind:
        text = text.replace("\N{MULTIPLICATION SIGN}", "x")
        return _ALIASES.get(name, {}).get(text, text)
    try:
        number = _DECIMAL_COMMA.sub(".", text).replace("\N{MINUS SIGN}", "-")
        return float(number) if "float" in kind else int(number)
    except ValueError:
        return value


def _amount(name: str, value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    unit, examples = ("bytes", "700MB or 4GiB") if name == "size" else ("bits", "1500k or 4M")
    if (amount := amounts.parse(_DECIMAL_COMMA.sub(".", value), unit)) is None:
        raise UsageError(f"{name} is {value!r}; use a number of {unit}, such as {examples}")
    return amount


def _is_bare_and_below(name: str, least: int, written: Mapping[str, Any]) -> bool:
    """Other tools count in kilobits and megabytes, so a small number with no unit may have been meant that way."""
    amount = _amount(name, written.get(name))
    return type(amount) is int and 0 < amount < least and not re.search("[A-Za-z]", str(written[name]))
