"""Globs, additions to a finished job, and --redo."""

import json
import os

import pytest

import farm
from jobs.run import finish_unit, units
from jobs.run.committer import record_job
from jobs.spec.request import make_request
from jobs.spec.selection import Selection
from tests.support import s3, words
from tests.support.results import rows


def submit(archive, **options):
    return farm.submit(archive, archive.parent / "out", workers=0, **options)


def media(out):
    """Each output's inode and time, which any rewriting would change."""
    files = (path for path in (out / "media").rglob("*") if path.is_file())
    return {str(path.relative_to(out / "media")): (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def options_of(out):
    return {row["source"]: json.loads(row["options"]) for row in rows(out, "files")}


def stop_at(monkeypatch, name, error=KeyboardInterrupt):
    finish = finish_unit.FinishUnit.run

    def run(unit, prefix):
        if unit.task.source.name == name:
            raise error
        return finish(unit, prefix)

    monkeypatch.setattr(finish_unit.FinishUnit, "run", run)


@pytest.fixture
def out(archive):
    assert submit(archive).done == 2
    return archive.parent / "out"


@pytest.mark.parametrize(
    ("glob", "taken"),
    [
        ("*.TS", True),
        ("ÉTÉ", True),
        ("e\u0301te\u0301/", True),
        ("b [1].ts", True),
        ("1994/*/*.ts", True),
        ("tapes/1994", True),
        ("**/été/**/*.ts", True),
        ("/mnt/tapes/1994", True),
        ("1994*.ts", False),
        ("./été", False),
        ("mnt/*", False),
        ("tapes", False),
    ],
)
def test_a_glob_names_a_file_or_a_folder_in_any_case(glob, taken):
    file = ("1994/Été/B [1].ts", "/mnt/tapes/1994/Été/B [1].ts", "tapes")
    assert Selection.of(glob, None).takes(*file) is taken
    assert Selection.of(None, [glob]).takes(*file) is not taken


def test_globs_choose_files_and_resume_keeps_to_them(archive):
    (archive / "gone.ts").symlink_to("nowhere")
    out = archive.parent / "out"
    with pytest.raises(farm.UsageError, match=r"--include '\*.vob' leaves no file"):
        submit(archive, include="*.vob")
    assert not out.exists()
    assert submit(archive, exclude=["TAPES"]).failed == 1
    assert [file.source for file in submit(archive, include="A.*").files] == ["a.ts"]
    summary = farm.resume(out, workers=0)
    assert ([file.source for file in summary.files], summary.forgotten) == (["a.ts", "gone.ts"], ())


@pytest.mark.parametrize("extras", [{"scenes": True, "qc": True}, {"metrics": "ssim"}], ids=str)
def test_extras_are_added_as_a_new_job_would_have_them(archive, out, tmp_path, extras):
    before = media(out)
    assert submit(archive, **extras).ok and media(out) == before
    farm.submit(archive, tmp_path / "fresh", workers=0, **extras)
    assert rows(out, "scenes") or rows(out, "quality")[0]["ssim"]
    for manifest in ("scenes", "events", "quality", "index"):
        assert sorted(map(str, rows(out, manifest))) == sorted(map(str, rows(tmp_path / "fresh", manifest)))
    assert submit(archive, **extras).unchanged == submit(archive).unchanged == 2
    assert options_of(out) == options_of(tmp_path / "fresh") and farm.verify(out).ok


def test_sidecars_are_added_beside_an_untouched_output(tmp_path):
    source, out = tmp_path / "a.ts", tmp_path / "out"
    words.with_teletext(source, {5: words.page(0x888, b"Hallo")}, (("deu", 2, 0x888),), seconds=1)
    submit(source)
    before = media(out)["a.mp4"]
    assert submit(source, sidecars=True).ok and media(out)["a.mp4"] == before
    assert "Hallo" in (out / "media/a.deu.vtt").read_text() and len(rows(out, "captions")) == 1
    assert submit(source).unchanged == 1 and media(out).keys() == {"a.mp4", "a.deu.vtt"}


def test_redo_replaces_outputs_in_s3(archive, bucket, tmp_path):
    def run(**options):
        return farm.submit(archive / "a.ts", f"{bucket}/out", workers=0, **options).files[0]

    first, second = run(), run(crf=35, redo=True)
    assert second.bytes_out < first.bytes_out and farm.verify(f"{bucket}/out").ok
    assert run(crf=35, container="mkv", redo=True).error is None and farm.verify(f"{bucket}/out").ok
    assert os.listdir(s3.download(f"{bucket}/out/media", tmp_path / "media")) == ["a.mkv"]


def test_redo_changes_only_what_is_included(archive, out):
    with pytest.raises(farm.UsageError, match=r"--crf was 23, now 35.*--redo.*farm resume"):
        submit(archive, crf=35)
    submit(archive, scenes=True)
    before = media(out)
    assert submit(archive, crf=35, container="mkv", redo=True, include="b.ts").done == 1
    assert media(out).keys() == {"a.mp4", "tapes/b.mkv"} and media(out)["a.mp4"] == before["a.mp4"]
    mixed = {"a.ts": {"scenes": True}, "tapes/b.ts": {"container": "mkv", "crf": 35, "scenes": True}}
    assert options_of(out) == mixed and farm.verify(out).ok
    assert farm.resume(out, workers=0).unchanged == submit(archive).unchanged == 2
    assert submit(archive, crf=35, container="mkv", redo=True, include="b.ts").unchanged == 1
    hashes = [file.sha256 for file in farm.status(out).files]
    for name in media(out):
        os.remove(out / "media" / name)
    assert [file.sha256 for file in farm.resume(out, workers=0).files] == hashes and options_of(out) == mixed


@pytest.mark.parametrize("way", ["resume", "again", "back"])
def test_an_interrupted_redo_keeps_the_old_output_and_goes_on(archive, out, monkeypatch, way):
    before = media(out)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_at(patch, "tapes/b.ts")
        submit(archive, crf=35, redo=True)
    assert media(out)["tapes/b.mp4"] == before["tapes/b.mp4"] and options_of(out)["tapes/b.ts"] == {}
    status = farm.status(out)
    assert status.state == "interrupted" and 50 < status.percent < 100 and status.seconds_left is not None
    if way == "back":
        assert submit(archive, redo=True).ok and media(out)["tapes/b.mp4"] == before["tapes/b.mp4"]
    else:
        monkeypatch.delattr(units.TranscodeUnit, "run")  # its shards are all there
        summary = farm.resume(out, workers=0) if way == "resume" else submit(archive, crf=35, redo=True)
        assert summary.ok and summary.unchanged == 1
    assert list(options_of(out).values()) == [{} if way == "back" else {"crf": 35}] * 2 and farm.verify(out).ok


def test_a_redo_that_was_only_recorded_is_resumed(archive, out):
    record_job(
        make_request(archive, out, None, 0, {"crf": 35, "redo": True, "include": "a.ts"}, False), farm.__version__
    )
    assert farm.resume(out, workers=0).ok and options_of(out) == {"a.ts": {"crf": 35}, "tapes/b.ts": {}}


def test_a_redo_that_fails_loses_nothing(archive, out, monkeypatch):
    before, index = media(out)["a.mp4"], rows(out, "index")
    with monkeypatch.context() as patch:
        stop_at(patch, "a.ts", ValueError)
        summary = submit(archive, crf=35, redo=True)
    assert (summary.done, summary.failed, summary.ok) == (1, 1, False) and "is kept" in summary.files[0].error
    assert (media(out)["a.mp4"], rows(out, "index"), farm.verify(out).checked) == (before, index, 2)
    assert farm.resume(out, workers=0).ok and options_of(out)["a.ts"] == {"crf": 35}
