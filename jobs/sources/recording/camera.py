"""What DV, HDV and AVCHD cameras write beside their pictures. All three use DV's packs of BCD digits (IEC 61834-4)."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction
from operator import itemgetter

from jobs.model.recording import Recording, is_plausible

_DIF_BLOCK, _DIF_SEQUENCE = 80, 12_000
_SUBCODE_PACKS = [block * _DIF_BLOCK + 6 + 8 * pack for block in (1, 2) for pack in range(6)]
_VAUX_PACKS = [block * _DIF_BLOCK + 3 + 5 * pack for block in (3, 4, 5) for pack in range(15)]
_packs_of = itemgetter(*(slice(at, at + 5) for at in _SUBCODE_PACKS + _VAUX_PACKS))  # of a DIF sequence
_TIMECODE, _REC_DATE, _REC_TIME = 0x13, 0x62, 0x63

# A private packet with HDV's pack for a video frame. The groups: which fields are valid, time code, date and time.
_HDV_PACK = re.compile(rb"\x00\x00\x01\xbf.{2,128}?\x44\x39.{28}(.)(.{4})(.{4})(.{4})", re.DOTALL)

_MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"  # starts AVCHD's SEI message
_MDPM_DATE, _MDPM_TIME, _MDPM_LATITUDE, _MDPM_LONGITUDE, _MDPM_GPS_STATUS = 0x18, 0x19, 0xB1, 0xB5, 0xBE
_MDPM_MAX_BYTES = 2048


def of_dv(frame: bytes, rate: Fraction) -> Recording:
    """A frame repeats each pack many times. Tape drops out, so the commonest copy is taken."""
    packs: Counter[bytes] = Counter()
    for start in range(0, len(frame) - _DIF_SEQUENCE + 1, _DIF_SEQUENCE):
        packs.update(_packs_of(frame[start : start + _DIF_SEQUENCE]))
    commonest = {pack[0]: pack[1:] for pack, _ in reversed(packs.most_common()) if pack[2:] != b"\xff\xff\xff"}
    return Recording(
        recorded=_date(commonest[_REC_DATE], commonest.get(_REC_TIME)) if _REC_DATE in commonest else None,
        timecode=_timecode(commonest[_TIMECODE], rate) if _TIMECODE in commonest else None,
    )


def of_hdv(transport_stream: bytes, rate: Fraction) -> Recording:
    found = Recording()
    for number, (valid, timecode, date, time) in enumerate(_HDV_PACK.findall(transport_stream)):
        found = found.or_else(
            Recording(
                recorded=_date(date, time if valid[0] & 4 else None) if valid[0] & 2 else None,
                timecode=_timecode(timecode, rate) if valid[0] & 1 and number == 0 else None,
            )
        )
    return found


def of_avchd(frame: bytes, rate: Fraction) -> Recording:
    """The message is a count, and that many entries of a tag and four bytes."""
    start = frame.find(_MDPM)
    if start < 0:
        return Recording()
    data = frame[start + len(_MDPM) : start + _MDPM_MAX_BYTES].replace(b"\0\0\3", b"\0\0")
    count = min(data[0], (len(data) - 1) // 5) if data else 0
    entries = {data[at]: data[at + 1 : at + 5] for at in range(1, 1 + 5 * count, 5)}
    found = Recording(timecode=_timecode(entries[_TIMECODE], rate) if _TIMECODE in entries else None)
    if _MDPM_DATE in entries and _MDPM_TIME in entries:
        found = found._replace(recorded=_avchd_date(entries[_MDPM_DATE] + entries[_MDPM_TIME]))
    latitude, longitude = _degrees(entries, _MDPM_LATITUDE, 90), _degrees(entries, _MDPM_LONGITUDE, 180)
    if latitude is not None and longitude is not None and not entries.get(_MDPM_GPS_STATUS, b"").startswith(b"V"):
        found = found._replace(latitude=latitude, longitude=longitude)
    return found


def _bcd(*values: int) -> list[int]:
    """Raises ValueError for a digit above 9, which is how a pack says that it does not know."""
    return [int(f"{value:x}") for value in values]


def _date(date: bytes, time: bytes | None) -> str | None:
    """Few cameras were told their time zone, so the clock's reading is taken as UTC."""
    try:
        day, month, year = _bcd(date[1] & 0x3F, date[2] & 0x1F, date[3])
        second, minute, hour = _bcd(time[1] & 0x7F, time[2] & 0x7F, time[3] & 0x3F) if time else (0, 0, 0)
        moment = datetime(year + (2000 if year < 70 else 1900), month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
    return moment.isoformat() if is_plausible(moment) else None


def _avchd_date(data: bytes) -> str | None:
    """The first byte is the time zone: unknown, summer time (already counted), sign, hours, and half an hour."""
    zone = data[0]
    offset = timedelta(hours=zone >> 1 & 15, minutes=30 * (zone & 1)) * (-1 if zone & 0x20 else 1)
    try:
        century, year, month, day, hour, minute, second = _bcd(*data[1:])
        moment = datetime(100 * century + year, month, day, hour, minute, second)
    except ValueError:
        return None
    moment = moment.replace(tzinfo=UTC if zone & 0x1F == 0x1F else timezone(offset))
    return moment.isoformat() if is_plausible(moment) else None


def _timecode(pack: bytes, rate: Fraction) -> str | None:
    try:
        frames, seconds, minutes, hours = _bcd(pack[0] & 0x3F, pack[1] & 0x7F, pack[2] & 0x7F, pack[3] & 0x3F)
    except ValueError:
        return None
    if hours > 23 or minutes > 59 or seconds > 59:
        return None
    drops_frames = pack[0] & 0x40 and round(rate) in (30, 60)
    frames *= 2 if rate > 30 else 1  # it counts pairs
    return f"{hours:02}:{minutes:02}:{seconds:02}{';' if drops_frames else ':'}{frames:02}"


def _degrees(entries: dict[int, bytes], first: int, most: int) -> float | None:
    """From four entries: the hemisphere's letter, and degrees, minutes and seconds as fractions."""
    try:
        hemisphere, *parts = (entries[first + at] for at in range(4))
        values = [int.from_bytes(part[:2], "big") / int.from_bytes(part[2:], "big") for part in parts]
    except (KeyError, ZeroDivisionError):
        return None
    degrees = values[0] + values[1] / 60 + values[2] / 3600
    return None if degrees > most else -degrees if hemisphere[:1] in b"SW" else degrees
