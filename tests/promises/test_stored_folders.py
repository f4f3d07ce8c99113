"""What release 40c24c4 stored opens whole, and an upgrade does not redo a finished file."""

import json
import subprocess
import sys

import av
import pyarrow.dataset
import pytest

import farm
from tests.promises import stored

FRAMES = {"a.ts": 50, "tapes/b.mpg": 125}
OPTIONS = {"workers": 0, "shard_seconds": 1, "scenes": True}
JOBS = {"finished": ["a.ts", "tapes/b.mpg"], "interrupted": ["a.ts"], "index-only": ["a.ts", "tapes/b.mpg"]}


@pytest.fixture
def home(tmp_path):
    stored.unpack(tmp_path)
    return tmp_path


def outputs(out):
    """An output that was written again has another inode or time, even if it has the same bytes."""
    paths = [path for path in (out / "media").rglob("*") if path.is_file()]
    assert paths
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def assert_whole(out, frames):
    verification = farm.verify(out)
    assert (verification.problems, verification.checked) == ((), len(frames))
    files = farm.status(out).files
    assert {file.source: file.frames_out for file in files} == frames
    for file in files:
        with av.open(str(out / file.output)) as container:
            assert sum(1 for _ in container.decode(video=0)) == frames[file.source]
        with av.open(str(out / file.output)) as container:
            sound = sum(frame.samples / frame.sample_rate for frame in container.decode(audio=0))
        assert sound == pytest.approx(FRAMES.get(file.source, 25) / 25, abs=0.1)


@pytest.mark.parametrize("job", JOBS)
def test_every_stored_row_and_column_is_read(home, job):
    folders = list((home / job / "manifests").iterdir())
    written = {folder.name: pyarrow.dataset.dataset(folder, format="arrow").to_table() for folder in folders}
    assert {"files", "shards", "index", "scenes"} <= set(written)
    results = farm.open(home / job)
    for name, table in written.items():
        read = results.dataset(name).to_table(columns=table.column_names)
        assert sorted(map(repr, read.to_pylist())) == sorted(map(repr, table.to_pylist()))
        assert results.query(f'SELECT count(*) AS n FROM "{name}"').to_pylist() == [{"n": table.num_rows}]
    assert results.thumbnail("a.ts", 1.0).std() > 10
    status = farm.status(home / job)
    assert status.state == ("interrupted" if job == "interrupted" else "finished")
    assert [(file.source, file.frames_in) for file in status.files] == [(name, FRAMES[name]) for name in JOBS[job]]


def test_commands_read_a_stored_job(home):
    def run(command, *arguments):
        return subprocess.check_output([sys.executable, "-m", "farm", command, home / "finished", *arguments])

    assert b"tapes/b.mpg" in run("query", "SELECT source FROM quality GROUP BY source HAVING count(*) = 125")
    assert json.loads(run("verify", "--json"))["frames"] == 175
    run("report")
    assert (home / "finished" / "report" / "index.html").is_file()


def test_a_finished_job_verifies_and_has_nothing_to_resume(home):
    out = home / "finished"
    before = outputs(out)
    assert_whole(out, FRAMES)
    stored.relocate(out)
    assert farm.resume(out, workers=0).unchanged == 2
    assert outputs(out) == before


def test_a_finished_job_is_extended(home):
    out = home / "finished"
    before = outputs(out)
    stored.write_clip(home / "archive" / "c.ts", 1)
    summary = farm.submit(home / "archive", out, crf=30, **OPTIONS)
    assert (summary.done, summary.unchanged) == (3, 2)
    assert before.items() < outputs(out).items()
    assert_whole(out, FRAMES | {"c.ts": 25})
    counts = farm.open(out).query("SELECT source, count(*) AS n FROM quality GROUP BY source").to_pylist()
    assert {row["source"]: row["n"] for row in counts} == FRAMES | {"c.ts": 25}


@pytest.mark.parametrize("how", ["resume", "submit"])
def test_an_interrupted_job_goes_on(home, how):
    out = home / "interrupted"
    before = outputs(out)
    assert any(path.is_file() for path in (out / ".farm" / "work").rglob("*"))
    assert not farm.verify(out).ok
    if how == "resume":
        stored.relocate(out)
        summary = farm.resume(out, workers=0)
    else:
        summary = farm.submit(home / "archive", out, crf=30, **OPTIONS)
    assert (summary.ok, summary.done, summary.unchanged) == (True, 2, 1)
    assert before.items() < outputs(out).items()
    assert_whole(out, FRAMES)


def test_an_index_is_extended_and_becomes_a_full_job(home):
    out = home / "index-only"
    assert farm.verify(out).problems == ()
    stored.write_clip(home / "archive" / "c.ts", 1)
    summary = farm.index(home / "archive", out, **OPTIONS)
    assert (summary.done, summary.unchanged) == (3, 2)
    assert farm.open(out).query("SELECT DISTINCT source FROM index").num_rows == 3
    assert farm.submit(home / "archive", out, **OPTIONS).ok
    assert_whole(out, FRAMES | {"c.ts": 25})


def test_a_job_file_means_what_it_meant(home):
    out = home / "from-job-file"
    before = outputs(out)
    assert farm.submit(job=home / "job.toml").unchanged == 2
    assert outputs(out) == before
    assert farm.submit(output=home / "anew", job=home / "job.toml").ok
    for folder in (out, home / "anew"):
        assert_whole(folder, {"a.ts": 25, "tapes/b.mpg": 63})
        with av.open(str(folder / "media" / "a.mkv")) as container:
            assert container.streams.video[0].width == 48


def test_a_finished_job_gains_events_and_is_redone_only_on_request(home):
    out = home / "finished"
    stored.relocate(out)
    before = outputs(out)
    assert farm.submit(home / "archive", out, crf=30, qc=True, **OPTIONS).ok and outputs(out) == before
    assert len(list((out / "manifests/events").iterdir())) == 3  # one for each source, and the empty one
    assert farm.submit(home / "archive", out, crf=30, redo=True, include="a.ts", **OPTIONS).unchanged == 0
    assert [file.release for file in farm.resume(out, workers=0).files] == [farm.__version__, "0.1.0"]
    assert outputs(out)[out / "media/tapes/b.mp4"] == before[out / "media/tapes/b.mp4"]
    assert_whole(out, FRAMES)
