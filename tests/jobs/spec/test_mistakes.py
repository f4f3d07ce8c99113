import os

import pytest

import farm
from jobs.spec.options import JobSpec
from jobs.spec.request import make_request
from tests.support.clips import clip

JOB = 'inputs = ["in"]\noutput = "out"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.makedirs("in/1994")
    os.makedirs("empty/inner")
    (tmp_path / "in/notes.txt").write_text("no video")
    (tmp_path / "job.toml").write_text(JOB)


def from_file(text):
    with open("job.toml", "wb") as file:
        file.write(text if isinstance(text, bytes) else text.encode())
    return make_request(None, None, "job.toml", None, {}, False)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"codec": "H.265", "container": "MKV"}, {"codec": "hevc", "container": "mkv"}),
        ({"crf": "22,5", "fps_divisor": " 2", "scenes": "Yes"}, {"crf": 22.5, "fps_divisor": 2, "scenes": True}),
        ({"bitrate": "1,5M", "scale": "640X360"}, {"bitrate": 1_500_000, "scale": "640x360"}),
        ({"bitrate": "1500bps"}, {"bitrate": 1500}),
        ({"bitrate": 8000, "codec": "h263"}, {"bitrate": 8000, "codec": "h263"}),
    ],
)
def test_what_has_one_meaning_is_taken(written, meant):
    assert make_request("in", "out", None, 0, written, False).spec == JobSpec(**meant)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": "empty"}, "there is no file in .*empty"),
        ({"inputs": "job.toml"}, "give it as --job job.toml"),
        ({"output": "a.MP4"}, "the output is a folder"),
        ({"output": r"D:\Videos\out"}, "Windows path.* /mnt/d/Videos/out"),
        ({"output": "D:Videosout"}, "Windows path"),
        ({"output": r"\\nas\videos"}, "mount the share"),
        ({"bitrate": "1,500k"}, "such as 1500k"),
        ({"size": 700}, "700MB"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(arguments, message):
    with pytest.raises(farm.UsageError, match=message):
        farm.submit(**{"inputs": "in", "output": "out", "workers": 0} | arguments)
    assert sorted(os.listdir()) == ["empty", "in", "job.toml"]


@pytest.mark.parametrize("options", [{"bitrate": "1500"}, {"maxrate": 8000}, {"bitrate": 8000, "dry_run": True}])
def test_a_rate_that_was_meant_in_kilobits_is_refused(tmp_path, options):
    clip(tmp_path / "in/tape.ts", size="720x576", seconds=0.2)
    with pytest.raises(farm.UsageError, match=r"write \d+k"):
        farm.submit("in", "out", workers=0, **options)
    assert not os.path.exists("out")


def test_a_low_rate_stands_where_the_pictures_are_small(tmp_path):
    clip(tmp_path / "in/tiny.ts", size="32x32", seconds=3)
    assert farm.submit("in", "out", workers=0, bitrate=8000).done == 1
    assert farm.submit("in", "out", workers=0, bitrate=8000).ok and farm.resume("out", workers=0).ok


@pytest.mark.parametrize("name", ["a.mp4", r"D:\out"])
def test_a_folder_that_exists_is_taken_whatever_its_name(name):
    os.mkdir(name)
    assert farm.submit(["in", "job.toml", "empty"], name, workers=0).skipped == 2


def test_a_job_file_from_windows_is_read():
    request = from_file("# Bänder\nversion = \"1\"\nInputs = ['in\\1994']\noutput = 'out'\n".encode("cp1252"))
    assert request.inputs == (os.path.abspath("in/1994"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r'inputs = ["C:\Users"]', "line 1.* backslash"),
        (r'output = "old\tapes"', "backslash"),
        (r"output = 'C:\out'", "Windows path"),
        (JOB + "crf = 22,5", "with a point"),
        (JOB + "container = mkv", "in quotes"),
        (JOB + "container = \u201cmkv\u201d", "curly quotes"),
        ("# é\noutput = 'é'".encode("cp1252"), "line 2 .* legacy code page.* save the file as UTF-8"),
    ],
)
def test_a_slip_in_a_job_file_is_named(text, message):
    with pytest.raises(farm.UsageError, match=message):
        from_file(text)
