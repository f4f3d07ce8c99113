import av
import pytest

from tests.support import media
from tests.support.oracle import ffmpeg

PICTURE = ("-f", "lavfi", "-i", "testsrc2=s=176x144:r=25:d=2")
CHAPTERS = [(0, 0.8, "One"), (0.8, 2, "Två 'and' more")]


def chaptered(path, chapters=CHAPTERS, *options):
    text = ";FFMETADATA1\ntitle=Summer\ncreation_time=1998-07-04T12:00:00Z\n" + "".join(
        f"[CHAPTER]\nTIMEBASE=1/10\nSTART={start * 10:.0f}\nEND={end * 10:.0f}\ntitle={name}\n"
        for start, end, name in chapters
    )
    path.with_suffix(".txt").write_text(text, encoding="utf-8")
    ffmpeg(*PICTURE, "-i", path.with_suffix(".txt"), "-map_metadata", 1, "-c:v", "mpeg4", *options, path)
    return path


def chapters(path):
    with av.open(str(path)) as container:
        return [
            (float(x["start"] * x["time_base"]), float(x["end"] * x["time_base"]), x["metadata"]["title"])
            for x in container.chapters()
        ]


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
@pytest.mark.parametrize("options", [{}, {"container": "mkv", "fps_divisor": 2}, {"codec": "h263"}])
def test_chapters_and_tags_are_carried(tmp_path, suffix, options):
    run = media.run(chaptered(tmp_path / f"a.{suffix}"), **options)
    assert chapters(run.output) == CHAPTERS and run.warnings == []
    with av.open(str(run.output)) as container:
        assert container.metadata["creation_time"].startswith("1998-07-04T12:00:00")
    assert b"Summer" in run.output.read_bytes()


def test_chapters_follow_the_picture_to_time_zero(tmp_path):
    path = chaptered(tmp_path / "a.mkv", [(5, 6, "One"), (6, 9, "Two"), (9, 10, "Lost")], "-output_ts_offset", 5)
    run = media.run(path)
    assert chapters(run.output) == [(0, 1, "One"), (1, 2, "Two")]
    assert [warning[:17] + warning[-3:] for warning in run.warnings] == ["chapters left out: 1"]


def test_mp4_keeps_the_starts_of_late_chapters(tmp_path):
    run = media.run(chaptered(tmp_path / "a.mkv", [(0.5, 0.7, "One"), (1, 1.2, "Two")]))
    assert chapters(run.output) == [(0, 0.5, ""), (0.5, 1, "One"), (1, 2, "Two")] and run.warnings == []


def test_mp4_has_room_for_one_of_two_chapters_that_start_together(tmp_path):
    run = media.run(chaptered(tmp_path / "a.mkv", [(0, 2, "Part"), (0, 1, "One"), (1, 2, "Two")]))
    assert chapters(run.output) == [(0, 1, "One"), (1, 2, "Two")] and run.warnings[0].endswith("no room: 1")


def test_an_ezd_file_says_that_it_has_no_chapters(tmp_path):
    assert "chapters are left out" in media.run(chaptered(tmp_path / "a.mkv"), engine="embedded").warnings[0]


def test_a_time_code_is_named_where_the_container_holds_none(tmp_path):
    ffmpeg(*PICTURE, "-c:v", "mpeg2video", "-timecode", "10:00:00:05", tmp_path / "a.mov")
    warnings = media.run(tmp_path / "a.mov", codec="h263").warnings
    assert warnings == ["the time code, which starts at 10:00:00:05, is left out"]
