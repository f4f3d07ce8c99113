import random

import pytest

import farm
from jobs.errors import NotVideo, SourceError
from tests.support import clips, media

BULKY = (*clips.MPEG2[:-1], 1, "-qmin", 1, "-vf", "noise=alls=60:allf=t")  # about 1.5 MB a second
MEGABYTE = 1 << 20


def spoilt(path, start, *options, **shape):
    data = clips.clip(path, *(options or BULKY), **{"seconds": 1.6, "size": "176x144", "sound": 1} | shape).read_bytes()
    path.write_bytes(start + data[len(start) :])
    return path


def codes(run):
    return {finding.code for finding in run.findings}


@pytest.mark.parametrize("name", ["a.ts", "a.m2ts", "a.vob"])
@pytest.mark.parametrize("start", [bytes(MEGABYTE), random.Random(1).randbytes(MEGABYTE + 777)], ids=["zeros", "noise"])
def test_the_rest_of_a_stream_is_read_with_its_sound(tmp_path, name, start):
    run = media.run(spoilt(tmp_path / name, start), shard_seconds=0.4)
    assert 12 <= len(clips.lumas(run.output)) == run.plan.frames_out < 24
    assert len(run.plan.audio) == 1 and "file-start-damaged" in codes(run)
    assert not codes(run) & {"video-concealed", "sound-lost"}


def test_the_rest_of_a_raw_stream_and_of_a_tape_is_read(tmp_path):
    assert media.run(spoilt(tmp_path / "a.m2v", bytes(MEGABYTE), sound=0)).plan.frames_out >= 12
    tape = spoilt(tmp_path / "a.dv", bytes(MEGABYTE), "-pix_fmt", "yuv420p", size="720x576", seconds=0.48)
    run = media.run(tape, scale="1/4")
    assert run.plan.frames_out == 4 and "file-start-damaged" in codes(run)


@pytest.mark.parametrize("name", ["a.mp4", "a.avi", "a.mkv", "a.nut"])
def test_a_large_file_that_has_lost_its_header_fails(tmp_path, name):
    with pytest.raises(SourceError, match="starts with zeros"):
        media.plan(spoilt(tmp_path / name, bytes(MEGABYTE)))


@pytest.mark.parametrize(
    "name, data",
    [("a.bin", bytes(MEGABYTE)), ("a.ts", b"let a = 1;\n" * 50_000), ("._a.mp4", b"\0\5\x16\7" + bytes(4092))],
    ids=["other extension", "text", "small"],
)
def test_other_files_are_still_skipped(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(NotVideo):
        media.plan(tmp_path / name)


@pytest.mark.parametrize("name", ["a.avi", "a.m4v"])
def test_bare_pictures_from_a_container_are_errors(tmp_path, name):
    path = spoilt(tmp_path / name, bytes(12_000), "-c:v", "mpeg4", "-g", 1, "-q:v", 1, size="176x144", seconds=1)
    [file] = farm.submit(path, tmp_path / "out", workers=0).files
    found = farm.open(tmp_path / "out").query("SELECT code FROM findings WHERE severity = 'error'")
    assert file.severity == "error" and "sound-lost" in found["code"].to_pylist()


def test_sound_that_starts_too_late_to_be_found_is_a_finding(tmp_path):
    late = ("-c:v", "flv", "-q:v", 1, *BULKY[-2:], "-af", "asetpts=PTS+7/TB", "-ar", 44100)
    path = clips.clip(tmp_path / "a.flv", *late, seconds=8, sound=1)
    path.write_bytes(b"FLV\1\1" + path.read_bytes()[5:].replace(b"audiocodecid", b"nothingofuse"))  # as if streamed
    plan = media.plan(path)
    assert not plan.audio and [finding.code for finding in plan.findings] == ["sound-lost"]
