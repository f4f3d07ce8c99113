"""The date, place and time code in a container's tags."""

import re
import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta

from jobs.model.recording import Recording, is_plausible

# Those that speak of the recording come before those that speak of the file.
_DATE_TAGS = (
    "com.apple.quicktime.creationdate",
    "date_recorded",
    "date",
    "creation_time",
    "wm/wmrvencodetime",
    "creationdate",
    "modification_date",
)
_PLACE_TAGS = ("com.apple.quicktime.location.iso6709", "location")
_DAY = re.compile(r"(\d{4})[-:/](\d\d)[-:/](\d\d)")
_ISO_6709 = re.compile(r"([+-]\d+)(\.\d*)?([+-]\d+)(\.\d*)?([+-]\d{1,6}(?:\.\d*)?)?", re.ASCII)
_TIMECODE = re.compile(r"(\d\d):([0-5]\d):([0-5]\d)([:;.])(\d{2,3})", re.ASCII)
_MXF_PACKAGE_CREATED = re.compile(rb"\x44\x05\x00\x08(.{7})", re.DOTALL)  # SMPTE 377: local tag, length, timestamp
# ASF's File Properties Object: its GUID, then its size, the file's id and size, and the creation date.
_ASF_CREATED = re.compile(re.escape(bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")) + rb".{32}(.{8})", re.DOTALL)
_ASF_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)


def of_tags(tag_sets: Iterable[Mapping[str, str]]) -> Recording:
    """The first set that has a tag gives its value."""
    tags: dict[str, str] = {}
    for each in tag_sets:
        tags = {name.lower(): value.strip()[:100] for name, value in each.items()} | tags
    found = Recording(recorded=_best_date(tags.get(name, "") for name in _DATE_TAGS))
    if timecode := _TIMECODE.fullmatch(tags.get("timecode", "")):
        found = found._replace(timecode=timecode[0].replace(".", ";"))
    for name in _PLACE_TAGS:
        found = found.or_else(_place(tags.get(name, "")))
    return found


def of_mxf_header(header: bytes) -> Recording:
    """When its oldest package was made. FFmpeg tells only when the file was last changed."""
    moments = []
    for timestamp in _MXF_PACKAGE_CREATED.findall(header):
        with suppress(ValueError):
            year, month, day, hour, minute, second = struct.unpack(">H5B", timestamp)
            moments.append(datetime(year, month, day, hour, minute, second, tzinfo=UTC))
    oldest = min(filter(is_plausible, moments), default=None)
    return Recording(recorded=oldest.isoformat() if oldest else None)


def of_asf_header(header: bytes) -> Recording:
    """When a Windows Media file was made, which FFmpeg does not tell."""
    if match := _ASF_CREATED.search(header):
        with suppress(OverflowError):
            moment = _ASF_EPOCH + timedelta(seconds=int.from_bytes(match[1], "little") // 10_000_000)
            return Recording(recorded=moment.isoformat() if is_plausible(moment) else None)
    return Recording()


def _best_date(texts: Iterable[str]) -> str | None:
    """The first, unless it lacks the time of day and another gives one on that day."""
    moments = [moment for moment in map(_moment, filter(None, texts)) if moment]
    if not moments:
        return None
    that_day = (moment for moment in moments if timedelta(0) <= moment - moments[0] < timedelta(days=1))
    return next((moment for moment in that_day if moment.time() != time(0)), moments[0]).isoformat()


def _moment(text: str) -> datetime | None:
    """A year alone is no date. A time without a zone is taken as UTC."""
    try:
        if day := _DAY.match(text):
            moment = datetime.fromisoformat("-".join(day.groups()) + text[day.end() :].removesuffix(" UTC"))
        else:
            moment = datetime.strptime(text, "%a %b %d %H:%M:%S %Y")  # as in AVI and FLV
    except ValueError:
        return None
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    return moment if is_plausible(moment) else None


def _place(text: str) -> Recording:
    if match := _ISO_6709.match(text):
        latitude, longitude = _degrees(match[1], match[2], 2), _degrees(match[3], match[4], 3)
        if abs(latitude) <= 90 and abs(longitude) <= 180:
            return Recording(latitude=latitude, longitude=longitude, altitude=float(match[5]) if match[5] else None)
    return Recording()


def _degrees(whole: str, fraction: str | None, width: int) -> float:
    """After `width` digits of degrees there may be two of minutes and two of seconds. The fraction is of the last."""
    sign, digits = -1 if whole[0] == "-" else 1, whole[1:]
    parts = [digits[:width], digits[width : width + 2], digits[width + 2 :]] if len(digits) > width + 1 else [digits]
    parts = [part for part in parts if part]
    parts[-1] += fraction or ""
    return sign * sum(float(part) / 60.0**place for place, part in enumerate(parts))
