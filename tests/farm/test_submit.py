"""Whole jobs, in this process."""

import errno
import hashlib
import os
import shutil

import pytest

import farm
from farm._loop.driver import run_job
from farm._loop.progress import Progress
from jobs.model.records import StitchResult
from jobs.run import finish_unit
from jobs.spec.request import make_request
from tests.support.oracle import ffmpeg
from tests.support.results import manifest, media, rows

OPTIONS = {"shard_seconds": 1}


def submit(inputs, out, **options):
    return farm.submit(inputs, out, workers=0, **OPTIONS | options)


def watch(inputs, out, on_unit):
    class Watcher(Progress):
        def unit_ended(self, unit, success, recalled=False):
            on_unit(unit, success, recalled)

    return run_job(make_request(inputs, out, None, 0, OPTIONS, False), Watcher())


def statuses(summary):
    return {file.source: file.status for file in summary.files}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_the_manifests_describe_the_outputs(archive, out, recording):
    summary = submit(archive, out)
    assert summary.ok and (summary.done, summary.frames_out) == (2, 150)
    files = rows(out, "files")
    assert files == [file.as_dict() for file in summary.files]
    assert [file["output"] for file in files] == ["media/a.mp4", "media/tapes/b.mp4"]
    for file in files:
        data = (out / file["output"]).read_bytes()
        assert (file["bytes_in"], file["bytes_out"]) == (len(recording), len(data))
        assert file["sha256"] == hashlib.sha256(data).hexdigest()
        decoded = ffmpeg("-i", out / file["output"], "-fps_mode", "passthrough", "-f", "rawvideo", "-")
        assert len(decoded) == 75 * 96 * 64 * 3 // 2
        shards, index, quality = (
            [row for row in rows(out, name, order) if row["source"] == file["source"]]
            for name, order in [("shards", "shard"), ("index", "frame"), ("quality", "frame")]
        )
        assert len(shards) == file["shards"] > 1
        assert [n for s in shards for n in range(s["first_frame"], s["first_frame"] + s["frames"])] == list(range(75))
        assert all(s["complexity"] > 0 and s["index_ended"] <= s["started"] < s["ended"] for s in shards)
        assert [row["frame"] for row in quality] == list(range(75))
        assert sum(row["bytes"] for row in quality) == sum(shard["bytes"] for shard in shards)
        assert [row["frame"] for row in index][:6] == list(range(0, 72, 12))
    assert sorted(os.listdir(out / ".farm")) == ["last-run", "ledger", "lock"]


def test_empty_manifests_have_their_columns_and_version(tmp_path, out):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/notes.txt").write_text("no video")
    assert submit(tmp_path / "in", out).ok
    for name, column in {"files": "sha256", "shards": "target_bytes", "index": "phash", "quality": "psnr_y"}.items():
        table = manifest(out, name)
        assert table.num_rows == (name == "files") and column in table.column_names
        assert table.schema.metadata[b"format_version"] == b"1"


def test_a_folder_as_people_have_it(archive, recording):
    for name in [
        "a.vob",
        'it\'s "100%" {x}\n.ts',
        "-i 日本語",
        os.fsdecode(b"caf\xe9.ts"),
        "caf%E9.ts",
        "l" * 252 + ".ts",
    ]:
        (archive / name).write_bytes(recording)
    (archive / "empty.ts").touch()
    (archive / "notes.txt").write_text("Tapes from the attic.\n")
    (archive / "lost.ts").symlink_to("unplugged/disk.ts")
    (archive / "loop").symlink_to(".")
    for unchanged in (0, 9):
        summary = submit(archive, archive / "out", audio="none")
        assert (summary.done, summary.skipped, summary.failed, summary.unchanged) == (8, 2, 1, unchanged)
    outputs = media(archive / "out")
    assert {f"media/{name}" for name in outputs} == {file.output for file in summary.files} - {None}
    assert len(outputs) == 8 and {"a.ts.mp4", "a.vob.mp4"} < set(outputs)
    [lost] = [file for file in rows(archive / "out", "files") if file["status"] == "failed"]
    assert "unplugged/disk.ts" in lost["error"]
    (archive / "lost.ts").unlink()
    assert submit(archive, archive / "out", audio="none").ok and farm.status(archive / "out").ok


def test_a_second_run_does_only_what_is_new_changed_or_missing(archive, out, recording):
    (archive / "same.ts").write_bytes(recording)
    submit(archive, out)
    before = (out / "media/same.mp4").stat()
    (archive / "a.ts").write_bytes(recording[: len(recording) // 376 * 188])
    (archive / "same.vob").write_bytes(recording)
    (out / "media/tapes/b.mp4").unlink()
    summary = submit(archive, out)
    assert (summary.done, summary.unchanged) == (4, 1) and summary.files[0].frames_out < 75
    assert set(media(out)) == {"a.mp4", "a (earlier).mp4", "same.mp4", "same.vob.mp4", "tapes/b.mp4"}
    assert (out / "media/same.mp4").stat().st_mtime_ns == before.st_mtime_ns
    assert manifest(out, "quality").num_rows == summary.frames_out + 75


def test_a_moved_archive_is_known_and_another_with_its_names_overwrites_nothing(archive, out, tmp_path):
    submit(archive, out)
    moved = archive.rename(tmp_path / "moved")
    assert submit(moved, out).unchanged == 2
    shutil.copytree(moved, tmp_path / "other")
    assert statuses(submit(tmp_path / "other", out)) == {"a (2).ts": "done", "tapes/b (2).ts": "done"}
    assert farm.status(out).done == len(media(out)) == 4


def test_other_options_are_refused_but_an_index_may_become_a_full_job(archive, out):
    assert farm.index(archive, out, workers=0).done == 2
    index = rows(out, "index", "frame")
    assert index and not media(out) and not rows(out, "quality")
    assert submit(archive, out, container="mkv").unchanged == 0
    assert rows(out, "index", "frame") == index and set(media(out)) == {"a.mkv", "tapes/b.mkv"}
    with pytest.raises(farm.UsageError, match="--crf was 23, now 30"):
        submit(archive, out, container="mkv", crf=30)
    with pytest.raises(farm.UsageError, match="holds a transcode job"):
        farm.index(archive, out, workers=0)


def test_somebody_elses_media_folder_is_left_alone(archive, out):
    (out / "media").mkdir(parents=True)
    (out / "media/a.mp4").write_bytes(b"precious")
    with pytest.raises(farm.UsageError, match="media folder"):
        submit(archive, out)
    assert media(out) == {"a.mp4": b"precious"}


def test_a_running_job_shows_in_status_and_refuses_a_second(archive, out):
    seen = []

    def look(unit, success, recalled):
        if unit.stage == "finish":
            with pytest.raises(farm.UsageError, match="another job is running"):
                submit(archive, out)
            status = farm.status(out)
            seen.append((status.state, status.done, status.pending, len(media(out))))

    watch(archive, out, look)
    assert seen == [("running", 0, 2, 0), ("running", 1, 1, 1)]
    assert farm.status(out).state == "finished"


@pytest.mark.parametrize("stage", ["plan", "transcode", "finish"])
def test_an_interrupted_job_goes_on_without_redoing_a_unit(archive, out, tmp_path, stage):
    expected, ran = [], []
    watch(archive, tmp_path / "undisturbed", lambda unit, *_: expected.append((unit.task.id, unit.key)))

    def note(unit, success, recalled):
        if not recalled:
            ran.append((unit.task.id, unit.key))

    def interrupt(unit, success, recalled):
        note(unit, success, recalled)
        if unit.stage == stage:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        watch(archive, out, interrupt)
    assert farm.status(out).state == "interrupted" and not media(out)
    assert watch(archive, out, note).ok
    assert ran == expected and media(out) == media(tmp_path / "undisturbed")


def test_a_full_disk_stops_the_job_and_fails_no_file(archive, out, monkeypatch):
    def full(self, prefix):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"a\.ts: finish: .*No space"):
        patch.setattr(finish_unit.FinishUnit, "run", full)
        submit(archive, out)
    assert (farm.status(out).failed, farm.status(out).pending) == (0, 2)
    assert submit(archive, out).ok


@pytest.mark.parametrize("cause", ["is damaged", "changed while"])
def test_a_damaged_shard_or_a_changing_source_fails_only_its_file(archive, out, cause):
    def meddle(unit, success, recalled):
        if unit.stage == "transcode" and unit.task.source.name == "a.ts":
            if cause == "is damaged":
                (out / success.objects["video"].key).write_bytes(bytes(success.objects["video"].size))
            else:
                os.utime(archive / "a.ts", (1, 1))

    summary = watch(archive, out, meddle)
    assert statuses(summary) == {"a.ts": "failed", "tapes/b.ts": "done"} and cause in summary.files[0].error
    assert set(media(out)) == {row["source"].replace(".ts", ".mp4") for row in rows(out, "quality")} == {"tapes/b.mp4"}
    assert submit(archive, out).ok


def test_an_output_that_lacks_a_frame_is_not_published(archive, out, monkeypatch):
    from jobs.outputs.stitch import stitch

    monkeypatch.setattr(
        "jobs.run.finish_unit.stitch", lambda *arguments: StitchResult(stitch(*arguments).frames_out - 1)
    )
    [file] = submit(archive / "a.ts", out).files
    assert file.error == "the output has 74 frames where the plan has 75" and not media(out)
