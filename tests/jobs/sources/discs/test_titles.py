"""What a DVD becomes: an output for each title, as a player would show it."""

import ast
import io
import os
import shutil
import struct

import av
import pytest
from PIL import Image

import farm
from jobs.run import dvds as dvd_discovery
from tests.support import clips, dvds
from tests.support.dvds import BEEP_AT, FRAMES, SECTOR, greys, title
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows
from tests.support.s3 import download, upload

SECONDS = FRAMES / 25
TITLES = {
    "VTS_01_title_01.mp4": [40] * FRAMES + [80] * FRAMES,
    "VTS_01_title_02.mp4": [120] * FRAMES,
    "VTS_02_1.mp4": [160] * FRAMES,
}


def submit(source, out, **options):
    return farm.submit(source, out, workers=0, **options)


def outputs(out):
    return {path.name: greys(path) for path in (out / "media").rglob("*.mp4")}


def codes(out):
    return sorted(row["code"] for row in rows(out, "findings"))


def chapter_starts(path):
    with av.open(str(path)) as container:
        return [float(chapter["start"] * chapter["time_base"]) for chapter in container.chapters()]


@pytest.mark.parametrize("form", ["folder", "iso9660", "udf"])
def test_each_title_is_an_output(tmp_path, disc, form):
    source = disc if form == "folder" else dvds.image(disc.parent, tmp_path / "a.iso", form)
    out = tmp_path / "out"
    summary = submit(source, out, shard_seconds=0.5)
    assert summary.ok and outputs(out) == TITLES
    assert codes(out) == ["dvd-duplicate-left-out", "dvd-duplicate-left-out", "dvd-menus-left-out"]
    assert all(os.path.isfile(row["location"]) for row in rows(out, "files"))
    [first] = out.rglob("VTS_01_title_01.mp4")
    assert clips.beep_times(first) == pytest.approx([BEEP_AT, SECONDS + BEEP_AT], abs=0.03)
    written = {path: path.stat().st_ctime_ns for path in out.rglob("*.mp4")}
    assert submit(source, out, shard_seconds=0.5).files == summary.files
    assert {path: path.stat().st_ctime_ns for path in out.rglob("*.mp4")} == written
    assert farm.verify(out).ok


def test_lengths_and_chapters_agree_with_lsdvd(tmp_path, disc):
    submit(disc, tmp_path / "out")
    tracks = ast.literal_eval(dvds.tool("lsdvd", "-c", "-Oy", disc.parent).decode().partition("=")[2].strip())["track"]
    for name, track in zip(TITLES, (tracks[0], tracks[1], tracks[3]), strict=True):
        path = tmp_path / "out/media" / name
        lengths = [chapter["length"] for chapter in track["chapter"]]
        assert len(greys(path)) / 25 == pytest.approx(track["length"], abs=0.04)
        starts = [sum(lengths[:at]) for at in range(len(lengths))] if len(lengths) > 1 else []
        assert chapter_starts(path) == pytest.approx(starts, abs=0.04)


def test_an_image_is_read_in_place_in_s3(tmp_path, disc, bucket):
    (tmp_path / "in").mkdir()
    dvds.image(disc.parent, tmp_path / "in/a.iso")
    upload(tmp_path / "in", f"{bucket}/in")
    assert submit(f"{bucket}/in", f"{bucket}/out").done == 3
    assert outputs(download(f"{bucket}/out", tmp_path / "out")) == TITLES


def test_an_image_with_one_title_keeps_its_name(tmp_path, films):
    disc = dvds.author(tmp_path / "disc", title(films[40]), menu=films[200])
    submit(dvds.image(disc.parent, tmp_path / "a.iso"), tmp_path / "out")
    assert outputs(tmp_path / "out") == {"a.mp4": [40] * FRAMES}


def test_a_title_is_followed_across_vob_files(tmp_path, disc):
    data = (disc / "VTS_01_1.VOB").read_bytes()
    (disc / "VTS_01_1.VOB").write_bytes(data[: 5 * SECTOR])
    (disc / "vts_01_2.vob").write_bytes(data[5 * SECTOR :])
    assert submit(disc, tmp_path / "out").ok and outputs(tmp_path / "out") == TITLES


def test_cells_play_in_the_order_of_the_ifo_file(tmp_path, films):
    disc = dvds.author(tmp_path / "disc", title(films[40], films[80], films[120]))
    data = (disc / "VTS_01_0.IFO").read_bytes()
    first, _, last = dvds.cell_entries(data)
    dvds.patch(disc / "VTS_01_0.IFO", first, data[last : last + 24])
    dvds.patch(disc / "VTS_01_0.IFO", last, data[first : first + 24])
    submit(disc, tmp_path / "out")
    assert outputs(tmp_path / "out") == {"VTS_01_1.mp4": [120] * FRAMES + [80] * FRAMES + [40] * FRAMES}


def test_a_cell_that_is_passed_over_leaves_no_gap(tmp_path):
    """The cells share one clock, so the timestamps alone would show lost frames."""
    disc = dvds.author(tmp_path / "disc", title(dvds.film(tmp_path / "a.mpg", 40, 36), chapters="0,0.4,0.9"))
    first, second, _ = dvds.cell_entries((disc / "VTS_01_0.IFO").read_bytes())
    dvds.patch(disc / "VTS_01_0.IFO", first, b"\x50")
    dvds.patch(disc / "VTS_01_0.IFO", second, b"\xd0")
    submit(disc, tmp_path / "out", audio="none")
    assert clips.frame_times(tmp_path / "out/media/VTS_01_1.mp4") == pytest.approx([n / 25 for n in range(24)])
    assert codes(tmp_path / "out") == ["dvd-angles-left-out"]


@pytest.mark.parametrize("mapped_by", ["the cell address table", "navigation packs"])
def test_only_the_first_of_interleaved_angles_is_taken(tmp_path, films, mapped_by):
    disc = dvds.author(tmp_path / "disc", title(films[40], films[80]))
    ifo, vob = disc / "VTS_01_0.IFO", disc / "VTS_01_1.VOB"
    data = vob.read_bytes()
    starts = [at for at in range(0, len(data), SECTOR) if data.startswith(b"\0\0\1\xbf", at + 0x400)]
    a1, a2, b1, b2 = (data[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True))
    vob.write_bytes(a1 + b1 + a2 + b2)
    edges = [len(part) // SECTOR for part in (b"", a1, a1 + b1, a1 + b1 + a2, data)]
    for angle, entry in enumerate(dvds.cell_entries(ifo.read_bytes())):
        dvds.patch(ifo, entry, (b"\x54", b"\xd4")[angle])
        dvds.patch(ifo, entry + 8, struct.pack(">I", edges[angle]))
        dvds.patch(ifo, entry + 20, struct.pack(">I", edges[angle + 3] - 1))
    if mapped_by == "navigation packs":
        dvds.patch(vob, 0x429, struct.pack(">II", edges[1] - 1, edges[2]))
        dvds.patch(vob, edges[2] * SECTOR + 0x429, struct.pack(">II", edges[3] - edges[2] - 1, 0xFFFFFFFF))
    else:
        table = b"".join(struct.pack(">HBxII", 1 + at % 2, 1, edges[at], edges[at + 1] - 1) for at in range(4))
        position = int.from_bytes(ifo.read_bytes()[0xE0:0xE4], "big") * SECTOR
        dvds.patch(ifo, position + 4, struct.pack(">I", len(table) + 7) + table)
    submit(disc, tmp_path / "out")
    assert outputs(tmp_path / "out") == {"VTS_01_1.mp4": [40] * FRAMES}


def test_a_slide_stands_for_as_long_as_its_cell(tmp_path):
    slides = [dvds.film(tmp_path / f"{grey}.mpg", grey, 1, sound=0) for grey in (40, 80)]
    disc = dvds.author(tmp_path / "disc", title(*slides, pause=3))
    [done] = [file for file in submit(disc, tmp_path / "out").files if file.output]
    assert clips.frame_times(tmp_path / "out" / done.output) == pytest.approx([0, 3.04], abs=0.05)
    assert done.duration == pytest.approx(6.08, abs=0.1)


def test_a_still_picture_stands_for_the_length_of_its_sound(tmp_path, films):
    still = dvds.film(tmp_path / "still.mpg", 200, 1, seconds=2)
    submit(dvds.author(tmp_path / "disc", title(still, films[40])), tmp_path / "out")
    path = tmp_path / "out/media/VTS_01_1.mp4"
    assert clips.frame_times(path)[1] == pytest.approx(2, abs=0.05) and codes(tmp_path / "out") == []
    assert clips.beep_times(path) == pytest.approx([BEEP_AT, clips.frame_times(path)[1] + BEEP_AT], abs=0.03)


def subtitle_colours(path):
    """Of the bar and of its outline, as FFmpeg draws them."""
    graph = "[0:v][0:s]overlay=format=rgb,select='gte(t,0.5)'"
    shown = Image.open(io.BytesIO(ffmpeg("-i", path, "-filter_complex", graph, "-frames:v", 1, "-f", "apng", "-")))
    return [shown.getpixel(point)[:3] for point in ((150, 220), (150, 201))]


@pytest.fixture(scope="module")
def with_tracks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracks")
    film = dvds.subtitled(dvds.film(folder / "a.mpg", 120, sound=2))
    tracks = '<audio lang="de"/><audio lang="fr" content="comments1"/><subpicture lang="sv"/>'
    return dvds.author(folder / "disc", tracks + title(film))


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_tracks_have_the_discs_languages_and_palette(tmp_path, with_tracks, container):
    submit(with_tracks, tmp_path, container=container)
    path = tmp_path / f"media/VTS_01_1.{container}"
    with av.open(str(path)) as output:
        assert [stream.language for stream in (*output.streams.audio, *output.streams.subtitles)] == [
            "deu",
            "fra",
            "swe",
        ]
        assert [bool(each.disposition & av.stream.Disposition.default) for each in output.streams.audio] == [
            True,
            False,
        ]
        assert b"size: 352x288" in output.streams.subtitles[0].codec_context.extradata
    assert subtitle_colours(path) == [pytest.approx(colour, abs=24) for colour in (dvds.YELLOW, dvds.BLUE)]


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_subtitles_without_a_palette_are_white_with_a_black_outline(tmp_path, with_tracks, container):
    submit(with_tracks / "VTS_01_1.VOB", tmp_path, container=container)
    path = tmp_path / f"media/VTS_01_1.{container}"
    assert subtitle_colours(path) == [pytest.approx((grey,) * 3, abs=4) for grey in (255, 0)]
    assert codes(tmp_path) == ["dvd-ifo-unusable", "subtitle-colours-guessed"]
    with av.open(str(path)) as output:
        assert b"size: 352x288" in output.streams.subtitles[0].codec_context.extradata


@pytest.mark.parametrize("form", ["folder", "image"])
def test_what_was_finished_as_one_file_is_not_redone(tmp_path, disc, form, monkeypatch):
    """Release 0.1 took each VOB file and each image as it came."""
    source = disc if form == "folder" else dvds.image(disc.parent, tmp_path / "a.iso")
    if form == "image":  # FFmpeg takes only some images for video, so the unused first sectors get some
        dvds.patch(source, 0, (disc / "VTS_01_1.VOB").read_bytes()[: 16 * SECTOR])
    out = tmp_path / "out"
    with monkeypatch.context() as release:
        release.setattr(dvd_discovery, "with_titles", lambda found, earlier: found)
        before = submit(source, out)
    written = media(out)
    assert len(written) == (4 if form == "folder" else 1)
    after = submit(source, out)
    assert after.files == before.files and after.unchanged == len(before.files) and media(out) == written
    redone = shutil.copytree(out, tmp_path / "redone")
    assert farm.submit(source, redone, workers=0, crf=30, redo=True).done == 3
    assert outputs(redone) == outputs(out) | TITLES  # no title is sure to hold all that a whole file did
    for path in out.rglob("*.mp4"):
        path.unlink()
    assert submit(source, out).done == 3 and outputs(out) == TITLES
    assert len({row["source"] for row in rows(out, "index")}) == 3
