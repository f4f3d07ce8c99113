import dataclasses
import hashlib
import json
import shutil

import pytest

import farm
from jobs.model import timeline
from jobs.results import manifests
from jobs.storage.opening import open_store
from tests.support.results import run_farm


@pytest.fixture(scope="module")
def finished(tmp_path_factory, recording):
    folder = tmp_path_factory.mktemp("verify")
    for name in ("a.ts", "b.ts"):
        (folder / name).write_bytes(recording)
    (folder / "notes.txt").write_text("Not a video.\n")
    return farm.submit(folder, folder / "out", workers=0, shard_seconds=1)


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished.output, tmp_path / "out")


def rewrite_manifest(finished, out, **changes):
    manifests.replace_files(
        open_store(str(out)), [dataclasses.replace(finished.files[0], **changes), *finished.files[1:]]
    )


def test_whole_outputs_pass(out):
    result = run_farm("verify", out, "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout) == {"output": str(out), "checked": 2, "frames": 150, "problems": [], "ok": True}


@pytest.mark.parametrize(
    "change, problem",
    [
        (lambda data: data[: len(data) // 2], "frames, not 75"),
        (lambda data: data[:100], "it has 0 frames"),
        (lambda data: b"", "it has 0 bytes"),
        (lambda data: data[:-900] + bytes([data[-900] ^ 1]) + data[-899:], "altered"),
    ],
)
def test_a_truncated_or_altered_output_is_caught(out, change, problem):
    path = out / "media/a.mp4"
    path.write_bytes(change(path.read_bytes()))
    result = farm.verify(out)
    assert {path for path, _ in result.problems} == {"media/a.mp4"} and problem in str(result.problems)


def test_a_missing_output_gives_status_1(out):
    (out / "media/b.mp4").unlink()
    result = run_farm("verify", out)
    assert (result.returncode, result.stdout.splitlines()[0]) == (1, "media/b.mp4: it is missing")


def test_decoding_finds_damage_that_the_checksum_covers(finished, out):
    path = out / "media/a.mp4"
    data = path.read_bytes()
    path.write_bytes(data := data[:-9000] + bytes(3000) + data[-6000:])
    rewrite_manifest(finished, out, sha256=hashlib.sha256(data).hexdigest())
    assert "cannot be decoded near frame" in str(farm.verify(out).problems)


@pytest.mark.parametrize("changes, problem", [({"duration": 3.04}, "lasts 3.000 s"), ({"frames_out": 74}, "75 frames")])
def test_the_manifests_figures_are_checked(finished, out, changes, problem):
    rewrite_manifest(finished, out, **changes)
    assert problem in farm.verify(out).problems[0][1]


@pytest.mark.parametrize(
    "changes, problem",
    [
        ({"source_video_seconds": 2.0}, "span 2.96 s, but the source's span 2.00 s, so it may freeze"),
        ({"source_video_seconds": 4.0}, "but the source's span 4.00 s"),
        ({"source_sound_seconds": (5.0,)}, "but the source's lasts 5.00 s"),
        ({"source_sound_seconds": (3.0, 3.0)}, "1 sound tracks, not 2"),
    ],
)
def test_lengths_are_compared_with_the_sources(finished, out, changes, problem):
    rewrite_manifest(finished, out, **changes)
    [(_, found)] = farm.verify(out).problems
    assert problem in found


def test_a_freeze_that_the_timeline_invents_does_not_pass(tmp_path, recording, monkeypatch):
    build = timeline.build

    def frozen(*arguments, **options):
        line = build(*arguments, **options)
        for frame in range(40, len(line.times)):
            line.times[frame] += line.timescale
        return line

    monkeypatch.setattr(timeline, "build", frozen)
    (tmp_path / "a.ts").write_bytes(recording)
    assert farm.submit(tmp_path / "a.ts", tmp_path / "out", workers=0).ok
    [(_, problem)] = farm.verify(tmp_path / "out").problems
    assert "may freeze" in problem


def test_a_damaged_manifest_is_a_problem_and_none_is_bad_usage(out, tmp_path):
    (out / "manifests/files/files.arrow").write_bytes(b"ARROW1")
    assert "cannot be read" in farm.verify(out).problems[0][1]
    with pytest.raises(farm.UsageError, match="holds no job"):
        farm.verify(tmp_path)


@pytest.mark.parametrize("name", ["quality", "shards", "index"])
def test_lost_rows_are_a_problem(out, name):
    for part in (out / "manifests" / name).iterdir():
        part.unlink()
    assert f"the {name} rows of a.ts cannot be read" in farm.verify(out).problems[0][1]


def test_an_unfinished_job_does_not_pass_but_a_copy_without_its_ledger_does(out):
    (log,) = (out / ".farm/ledger").iterdir()
    log.write_bytes(log.read_bytes().partition(b'{"type":"discovered"')[0])
    ((_, problem),) = farm.verify(out).problems
    assert "interrupted" in problem
    shutil.rmtree(out / ".farm")
    assert farm.verify(out).ok and not (out / ".farm").exists()
