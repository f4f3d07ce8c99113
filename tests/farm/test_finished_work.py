"""Finished work is never lost silently: to another recording, an absent share or a damaged ledger."""

import os
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import farm
from farm._loop import executor
from jobs.results.ledger import Ledger
from tests.promises import stored
from tests.support import s3
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows, run_farm

OPTIONS = {"workers": 0, "shard_seconds": 1, "crf": 30}
ASIDE = "a (earlier)"


@pytest.fixture(scope="module")
def tapes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tapes")
    first = clip(folder / "1.ts", size="64x48", seconds=3).read_bytes()
    return first, clip(folder / "2.ts", *MPEG2, "-vf", "negate", size="64x48", seconds=4).read_bytes()


@pytest.fixture
def share(tmp_path):
    (tmp_path / "share").mkdir()
    return tmp_path / "share"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def submit(share, out, data, run=farm.submit):
    (share / "a.ts").write_bytes(data)
    return run(share, out, **(OPTIONS if run is farm.submit else {"workers": 0}))


def without_source(found):
    return [{name: value for name, value in row.items() if name != "source"} for row in found]


@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=["larger", "smaller"])
@pytest.mark.parametrize("failure_between", [False, True])
def test_another_recording_moves_the_earlier_copy_aside(tapes, share, out, order, failure_between):
    submit(share, out, tapes[order[0]])
    copy, quality = media(out)["a.mp4"], rows(out, "quality", "frame")
    if failure_between:
        [failed] = submit(share, out, b"\0\0\1\xba" + bytes(5000)).files
        assert failed.status == "failed" and "left from an earlier run" in failed.warnings[0]
    [file] = submit(share, out, tapes[order[1]]).files
    assert media(out)[f"{ASIDE}.mp4"] == copy != media(out)["a.mp4"]
    assert f"media/{ASIDE}.mp4" in file.finding and file.severity == "warning"
    assert [(row["source"], row["code"]) for row in rows(out, "findings")] == [("a.ts", "earlier-copy-moved")]
    moved = [row for row in rows(out, "quality", "frame") if row["source"] == f"{ASIDE}.ts"]
    assert without_source(moved) == without_source(quality)
    assert (farm.verify(out).problems, farm.verify(out).checked) == ((), 2)
    assert farm.resume(out, workers=0).unchanged == 1 and farm.status(out).done == 2


def test_each_recording_at_a_path_is_kept(tapes, share, out):
    for data in (tapes[0], tapes[1], tapes[0][: len(tapes[0]) // 376 * 188]):
        submit(share, out, data)
    assert len(set(media(out).values())) == farm.verify(out).checked == 3


@pytest.mark.parametrize("run", [farm.submit, farm.index])
def test_a_file_that_grew_or_was_touched_is_replaced(tapes, share, out, run):
    submit(share, out, tapes[1][: len(tapes[1]) // 2], run)
    submit(share, out, tapes[1], run)
    os.utime(share / "a.ts", (5, 5))
    assert run(share, out, **(OPTIONS if run is farm.submit else {"workers": 0})).unchanged == 0
    assert [(file.source, file.frames_in, file.warnings) for file in farm.status(out).files] == [("a.ts", 100, ())]


def test_an_index_keeps_the_earlier_recordings_rows(tapes, share, out):
    submit(share, out, tapes[0], farm.index)
    submit(share, out, tapes[1], farm.index)
    assert {row["source"] for row in rows(out, "index")} == {"a.ts", f"{ASIDE}.ts"}


def test_a_copy_moves_aside_with_its_sidecars_on_s3(share, bucket, tmp_path):
    for word, seconds in (("first", 1), ("second", 0.6)):
        (tmp_path / "a.srt").write_text(f"1\n00:00:00,100 --> 00:00:00,500\n{word}\n")
        picture = ("-f", "lavfi", "-i", f"testsrc2=size=64x48:duration={seconds}")
        ffmpeg(*picture, "-i", tmp_path / "a.srt", "-c:v", "mpeg4", "-metadata:s:s", "language=eng", tmp_path / "a.mkv")
        (tmp_path / "a.mkv").rename(share / "a.mkv")
        farm.submit(share, f"{bucket}/out", sidecars=True, **OPTIONS)
    folder = s3.download(f"{bucket}/out/media", tmp_path / "media")
    words = {path.name: path.read_text().split()[-1] for path in folder.glob("*.vtt")}
    assert words == {f"{ASIDE}.eng.vtt": "first", "a.eng.vtt": "second"}
    verified = farm.verify(f"{bucket}/out")
    assert (verified.problems, verified.checked) == ((), 2)


def test_moving_aside_survives_an_interruption(tapes, share, out, monkeypatch):
    submit(share, out, tapes[0])
    copy = media(out)["a.mp4"]
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Ledger, "set_aside", lambda *_: 1 / 0)
        submit(share, out, tapes[1])
    assert farm.resume(out, workers=0).ok
    assert media(out)[f"{ASIDE}.mp4"] == copy
    assert (farm.verify(out).problems, farm.verify(out).checked) == ((), 2)


def interrupt(share, out, data, monkeypatch, action):
    """Runs a job that does `action` before its second shard."""
    execute = executor.execute

    def run(unit, *rest):
        if unit.key.startswith("transcode-1"):
            action()
        return execute(unit, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(executor, "execute", run)
        submit(share, out, data)


def work(out):
    return sorted((out / ".farm/work").rglob("*"))


@pytest.mark.parametrize("left", [None, "NOT_MOUNTED"])
def test_resume_refuses_while_the_share_is_away(tapes, share, out, monkeypatch, left):
    with pytest.raises(ZeroDivisionError):
        interrupt(share, out, tapes[0], monkeypatch, lambda: 1 / 0)
    shards = work(out)
    away = (share / "a.ts").rename(out.parent / "a.ts")
    if left:
        (share / left).write_text("The share is not mounted.")
    else:
        with pytest.raises(farm.UsageError, match="holds none of this job's"):
            farm.submit(share, out, **OPTIONS)
    with pytest.raises(farm.UsageError, match=f"{share} holds none of this job's 1 sources"):
        farm.resume(out, workers=0)
    assert work(out) == shards != []
    away.rename(share / "a.ts")
    assert farm.resume(out, workers=0).done == 1


def test_a_share_that_goes_during_a_run_stops_it(tapes, share, out, monkeypatch):
    away = out.parent / "a.ts"
    with pytest.raises(OSError, match="holds none of this job's"):
        interrupt(share, out, tapes[0], monkeypatch, lambda: away.exists() or (share / "a.ts").rename(away))
    assert work(out) and farm.status(out).pending == 1


def test_every_forgotten_source_is_named(tapes, share, out):
    names = [f"{number:02}.txt" for number in range(12)]
    for name in names:
        (share / name).write_text("Notes.")
    submit(share, out, tapes[0])
    for name in names:
        (share / name).unlink()
    printed = run_farm("resume", out, "--workers", 0).stdout
    assert all(f"forgot   {name}" in printed for name in names)
    assert farm.status(out).forgotten == tuple(names)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, tapes):
    """A job of two runs, and a copy of it."""
    home = tmp_path_factory.mktemp("ledger")
    (home / "share").mkdir()
    (home / "share/notes.txt").write_text("Notes.")
    submit(home / "share", home / "whole", tapes[0])
    (home / "share/b.ts").write_bytes(tapes[1])
    farm.submit(home / "share", home / "whole", **OPTIONS)
    return home


def fresh_copy(home):
    shutil.rmtree(home / "out", ignore_errors=True)
    return shutil.copytree(home / "whole", home / "out")


def assert_recovers(home, out):
    whole, status = farm.status(home / "whole"), farm.status(out)
    assert (status.state, status.files) == ("finished", whole.files)
    resumed = farm.resume(out, workers=0)
    assert (resumed.unchanged, resumed.files, resumed.damage) == (3, whole.files, status.damage)
    assert farm.status(out).files == whole.files and not farm.status(out).damage
    with pytest.raises(farm.UsageError, match="--crf was 30"):
        farm.submit(home / "share", out, workers=0, shard_seconds=1)
    return status.damage


@settings(max_examples=50, deadline=None, derandomize=True)
@given(data=st.data())
def test_any_byte_of_a_ledger_may_be_damaged(finished, data):
    out = fresh_copy(finished)
    log = data.draw(st.sampled_from(sorted((out / ".farm/ledger").iterdir())))
    lines = [bytearray(line) for line in log.read_bytes().splitlines(keepends=True)]
    number = data.draw(st.integers(0, len(lines) - 1))
    line = lines[number]
    at = data.draw(st.sampled_from([0, 8, len(line) - 1]) | st.integers(0, len(line) - 1))
    line[at] = data.draw((st.just(10) | st.integers(0, 255)).filter(lambda value: value != line[at]))
    log.write_bytes(b"".join(lines))
    damage = assert_recovers(finished, out)
    torn = (number, at) == (len(lines) - 1, len(line) - 1)  # as a kill leaves it
    assert torn or (log.name in damage[0] and f"line {number + 1} " in damage[0])


@pytest.mark.parametrize("numbers", [[1], [2], [1, 2]])
def test_a_ledger_file_may_be_empty(finished, numbers):
    out = fresh_copy(finished)
    for number in numbers:
        (out / f".farm/ledger/{number:08}.log").write_bytes(b"")
    assert f"{numbers[0]:08}.log is empty" in assert_recovers(finished, out)[0]


@pytest.mark.parametrize("at", [0, 8, 30, 200])
def test_a_job_of_the_first_release_resumes_with_a_bad_byte_in_its_first_line(tmp_path, at):
    stored.unpack(tmp_path)
    out = tmp_path / "finished"
    stored.relocate(out)
    log = out / ".farm/ledger/00000001.log"
    data = log.read_bytes()
    log.write_bytes(data[:at] + b"\xff" + data[at + 1 :])
    resumed = farm.resume(out, workers=0)
    assert resumed.unchanged == 2 and "line 1 of" in resumed.damage[0]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:30] + b"##" + data[32:]])
def test_a_damaged_ledger_of_the_first_release_is_recovered(tmp_path, damage):
    stored.unpack(tmp_path)
    out = tmp_path / "finished"
    for log in (out / ".farm/ledger").iterdir():
        log.write_bytes(damage(log.read_bytes()))
    status = run_farm("status", out)
    assert status.returncode == 0 and "2 done" in status.stdout and "00000001.log" in status.stdout
    with pytest.raises(farm.UsageError, match="farm submit"):  # that release kept its options nowhere else
        farm.resume(out, workers=0)
    assert farm.submit(tmp_path / "archive", out, scenes=True, **OPTIONS).unchanged == 2
    assert farm.resume(out, workers=0).unchanged == 2 and farm.verify(out).ok
