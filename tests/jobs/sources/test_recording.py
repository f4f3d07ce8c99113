"""The date, place and time code of a recording reach the output and the `files` manifest."""

import os
from datetime import UTC, datetime

import av
import pytest

import farm
from jobs.sources.recording import tagged
from tests.support.clips import clip
from tests.support.oracle import ffmpeg
from tests.support.results import rows

MOMENT = datetime(2003, 7, 14, 10, 20, 30, tzinfo=UTC)
CREATED = ("-metadata", "creation_time=2003-07-14T10:20:30Z")


def convert(path, out, **options):
    """The file's row, and the output's tags."""
    [result] = farm.submit(path, out, workers=0, **options).files
    [row] = rows(out, "files")
    with av.open(str(out / result.output)) as output:
        tags = output.streams.video[0].metadata | output.metadata
    return row, {name.lower(): value for name, value in tags.items()}


def assert_dated(path, out, moment=MOMENT, **options):
    row, tags = convert(path, out, **options)
    assert row["recorded"] == datetime.fromisoformat(tags["creation_time"]) == moment
    assert (out / row["output"]).stat().st_mtime == moment.timestamp()
    return row, tags


def dv(path, *options):
    return clip(path, "-pix_fmt", "yuv420p", *options, seconds=0.08, size="720x576")


@pytest.mark.parametrize("suffix", ["dv", "avi", "mov"])
def test_dv_gives_its_date_and_time_code_in_any_container(tmp_path, suffix):
    path = dv(tmp_path / "tape.dv", *CREATED, "-timecode", "01:02:03:04")
    captured = ("-metadata", "creation_time=2020-01-01T00:00:00Z")
    if suffix != "dv":
        ffmpeg("-i", path, "-c", "copy", "-map_metadata", -1, *captured, path := path.with_suffix(f".{suffix}"))
    row, tags = assert_dated(path, tmp_path / "out", scale="1/4")
    assert row["timecode"] == tags["timecode"] == "01:02:03:04"


def test_a_tape_that_starts_undated_and_drops_out_still_has_its_date(tmp_path):
    dated = dv(tmp_path / "a.dv", *CREATED).read_bytes().replace(b"\x62\xff\xd4\x07\x03", b"\x62\xff\xd4\x07\x88", 3)
    (tmp_path / "tape.dv").write_bytes(dv(tmp_path / "b.dv").read_bytes() + dated)
    assert_dated(tmp_path / "tape.dv", tmp_path / "out", scale="1/4")


def test_hdv_gives_its_date_and_time_code(tmp_path):
    fields = bytes.fromhex("07 04838281 ffd40703 ffb0a0d0")
    payload = (b"\0\0\1\xbf\0\xb2\x44\x39" + bytes(28) + fields).ljust(184, b"\xff")
    path = clip(tmp_path / "a.ts", seconds=0.4)
    data = path.read_bytes()
    path.write_bytes(data[: 188 * 3] + b"\x47\x48\x11\x10" + payload + data[188 * 3 :])
    row, tags = assert_dated(path, tmp_path / "out")
    assert row["timecode"] == tags["timecode"] == "01:02:03:04"


def test_avchd_gives_its_date_zone_and_place(tmp_path):
    entries = "13 04030201  18 44200307  19 14122030  b1 53000000  b2 000a0001  b3 001e0001  b4 00000001"
    entries += "b5 45000000  b6 00140001  b7 00000001  b8 00240001"
    message = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM\x0b" + bytes.fromhex(entries)
    sei = b"\0\0\1\6\5" + bytes([len(message)]) + message.replace(b"\0\0", b"\0\0\3") + b"\x80"
    path = clip(tmp_path / "a.h264", "-c:v", "libx264", seconds=0.4)
    path.write_bytes(path.read_bytes().replace(b"\0\0\1\x65", sei + b"\0\0\1\x65", 1))
    row, tags = assert_dated(path, tmp_path / "out")
    assert (row["latitude"], row["longitude"], row["timecode"]) == (-10.5, pytest.approx(20.01), "01:02:03:04")
    assert tags["date"] == "2003-07-14T12:20:30+02:00" and tags["location"].startswith("-10.5000+020.0100")


@pytest.mark.parametrize("suffix, container", [("mxf", "mp4"), ("mov", "mkv"), ("mkv", "mp4")])
def test_a_containers_date_is_carried(tmp_path, suffix, container):
    path = clip(tmp_path / f"a.{suffix}", "-c:v", "mpeg2video", *CREATED, seconds=0.4)
    assert_dated(path, tmp_path / "out", container=container)


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_the_place_is_carried(tmp_path, container):
    path = clip(tmp_path / "a.mp4", "-c:v", "mpeg4", "-metadata", "location=+10.0000-020.5000/", seconds=0.4)
    row, tags = convert(path, tmp_path / "out", container=container)
    place = tagged.of_tags([tags])
    assert (row["latitude"], row["longitude"]) == (place.latitude, place.longitude) == (10, -20.5)


def test_windows_media_gives_its_creation_date_if_it_has_one(tmp_path):
    assert_dated(clip(tmp_path / "a.wmv", "-c:v", "wmv2", *CREATED, seconds=0.2), tmp_path / "dated")
    row, _ = convert(clip(tmp_path / "b.wmv", "-c:v", "wmv2", seconds=0.2), tmp_path / "undated")
    assert row["recorded"] is None


def test_an_undated_output_has_its_sources_time_and_the_row_describes_both(tmp_path):
    path = clip(tmp_path / "a.ts", seconds=0.4)
    os.utime(path, (1e9, 1e9))
    row, tags = convert(path, tmp_path / "out", scale="1/2", fps_divisor=2)
    assert (row["recorded"], row["timecode"]) == (None, None) and not {"creation_time", "timecode"} & tags.keys()
    assert (tmp_path / "out/media/a.mp4").stat().st_mtime == 1e9
    assert (row["frame_rate"], row["out_frame_rate"], row["out_width"], row["out_height"]) == (25, 12.5, 88, 72)
    assert row["location"] == str(path)


@pytest.mark.parametrize(
    "suffix, rate, start, options, expected",
    [
        ("mxf", 25, "10:00:00:05", {}, "10:00:00:05"),
        ("mkv", 25, "10:00:00:05", {"container": "mkv"}, "10:00:00:05"),
        ("mov", "30000/1001", "10:01:00;02", {}, "10:01:00;02"),
        ("mov", 50, "10:00:00:40", {"fps_divisor": 2}, "10:00:00:20"),
        ("mov", 25, "10:00:00:05", {"bitrate": 300_000}, "10:00:00:05"),
        ("mov", 25, "00:00:00:00", {}, None),
    ],
)
def test_the_start_time_code_is_carried(tmp_path, suffix, rate, start, options, expected):
    path = clip(tmp_path / f"a.{suffix}", "-c:v", "mpeg2video", "-timecode", start, seconds=0.4, rate=rate)
    row, tags = convert(path, tmp_path / "out", **options)
    assert (row["timecode"], tags.get("timecode"), row["warnings"]) == (start, expected, [])
    assert (b"tmcd" in (tmp_path / "out" / row["output"]).read_bytes()) == (bool(expected) and suffix != "mkv")
    assert farm.verify(tmp_path / "out").ok


@pytest.mark.parametrize(
    "tags, expected",
    [
        ({"creation_time": "1970-01-01T00:00:00.000000Z"}, None),
        ({"creation_time": "0000-00-00 00:00:00", "date": "1998"}, None),
        ({"creation_time": "2003:07:14 10:20:30"}, "2003-07-14T10:20:30+00:00"),
        ({"creationdate": "Mon Jul 14 10:20:30 2003\n"}, "2003-07-14T10:20:30+00:00"),
        ({"creation_time": "2020-01-01T10:00:00Z", "DATE_RECORDED": "1962-05-01"}, "1962-05-01T00:00:00+00:00"),
        ({"creation_time": "2020-01-01T10:00:00Z", "date": "2020-01-01"}, "2020-01-01T10:00:00+00:00"),
        ({"com.apple.quicktime.creationdate": "2015-06-01T12:00:00+0200"}, "2015-06-01T12:00:00+02:00"),
    ],
)
def test_which_tag_gives_the_date(tags, expected):
    assert tagged.of_tags([tags]).recorded == expected


@pytest.mark.parametrize(
    "text, expected",
    [("+48.5-002.25+035.000/", (48.5, -2.25, 35)), ("-1030+02015.0/", (-10.5, 20.25, None)), ("+95+010/", (None,) * 3)],
)
def test_forms_of_iso_6709(text, expected):
    assert tagged.of_tags([{"com.apple.quicktime.location.ISO6709": text}])[2:] == expected


@pytest.mark.parametrize(
    "name, recorded, timecode",
    [
        ("dv_ntsc_sony.dv", "2024-07-08T19:55:58+00:00", "00:00:02;17"),
        ("avchd_sony_a7m3.mts", "2019-04-24T22:24:00+02:00", "00:00:10:13"),
        ("imx_d10_sony.mxf", "2004-07-05T21:39:00+00:00", "07:12:10:00"),
    ],
)
def test_real_cameras_dates_are_those_that_mediainfo_reads(tmp_path, corpus, name, recorded, timecode):
    [result] = farm.index(corpus / "wild" / name, tmp_path, workers=0).files
    assert (result.recorded, result.timecode) == (recorded, timecode)
