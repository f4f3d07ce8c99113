"""A package in a job: manifests, verify, resume, S3, and a source that changes."""

import re
import shutil
from pathlib import Path

import numpy
import pytest

import farm
from jobs.run.ladder.units import LadderUnit
from jobs.search import stills
from jobs.storage.local_store import LocalStore
from tests.support import s3
from tests.support.clips import clip
from tests.support.results import media, rows

OPTIONS = {"workers": 0, "container": "hls", "ladder": "64p:90k,32p:40k", "shard_seconds": 1}


def named_but_missing(out):
    lists = (path for path in Path(out, "media").rglob("*.m3u8"))
    named = (
        path.parent / name
        for path in lists
        for name in re.findall(r"[\w/-]+\.(?:m4s|mp4|m3u8|vtt)\b", path.read_text())
    )
    return [path for path in named if not path.exists()]


def test_the_manifests_name_the_rung(out, master):
    [file] = rows(out, "files")
    assert out / file["output"] == master and (file["out_width"], file["out_height"]) == (256, 144)
    assert file["bytes_out"] == sum(path.stat().st_size for path in master.parent.rglob("*") if path.is_file())
    rungs, quality, shards = rows(out, "rungs", "place"), rows(out, "quality", "frame"), rows(out, "shards", "shard")
    assert [(rung["rung"], rung["target_bitrate"]) for rung in rungs] == [
        ("144p", 160_000),
        ("96p", 80_000),
        ("48p", 30_000),
    ]
    for rung in rungs:
        assert (out / rung["playlist"]).is_file()
        assert [row["frame"] for row in quality if row["rung"] == rung["rung"]] == list(range(500))
        for table in (quality, shards):
            size = sum(row["bytes"] for row in table if row["rung"] == rung["rung"])
            assert 8 * size / 20 == pytest.approx(rung["bitrate"], abs=1)


def test_stills_come_from_the_largest_rung(out):
    times = [0.0, 12.96, 13.0, 13.16, 13.2, 19.96]
    found = stills.of_output(LocalStore(str(out)), rows(out, "files")[0], times, (32, 18))
    assert [numpy.mean(found[time]) > 240 for time in times] == [False, False, True, True, False, False]


def test_verify_names_a_missing_and_an_altered_file(out, master, tmp_path):
    assert farm.verify(out).ok and farm.verify(out).frames == 500
    copy = shutil.copytree(out, tmp_path / "out")
    folder = master.parent.relative_to(out)
    (copy / folder / "48p/00002.m4s").unlink()
    for name in ("sound-2/00001.m4s", "manifest.mpd"):
        (copy / folder / name).write_bytes((copy / folder / name).read_bytes()[:-1] + b"?")
    problems = {path.removeprefix(f"{folder}/"): why for path, why in farm.verify(copy).problems}
    assert problems.pop("48p/00002.m4s") == "it is missing"
    assert set(problems) == {"sound-2/00001.m4s", "manifest.mpd"} and all("altered" in why for why in problems.values())


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 1, "files": {"../../x": [1, ""]}}', '{"version": 1, "files": {}}']
)
def test_verify_names_a_bad_list_of_contents(out, master, tmp_path, text):
    copy = shutil.copytree(out, tmp_path / "out")
    (copy / master.relative_to(out)).with_name("contents.json").write_text(text)
    assert farm.verify(copy).problems[0][0].endswith("contents.json")


def test_only_a_package_that_lacks_a_segment_is_made_again(archive, tmp_path):
    out = tmp_path / "out"
    farm.submit(archive, out, **OPTIONS)
    whole = media(out)
    assert farm.submit(archive, out, **OPTIONS).unchanged == 2
    (out / "media/tapes/b.hls/32p/00001.m4s").unlink()
    assert farm.submit(archive, out, **OPTIONS).unchanged == 1
    assert media(out) == whole


def test_a_stopped_job_goes_on_from_its_shards_to_the_same_bytes(archive, tmp_path, monkeypatch):
    run, keys = LadderUnit.run, []

    def counted(unit, prefix):
        keys.append(unit.key)
        if len(keys) == stop:
            raise OSError(28, "No space left on device")
        return run(unit, prefix)

    monkeypatch.setattr(LadderUnit, "run", counted)
    stop = 0
    farm.submit(archive / "a.ts", tmp_path / "whole", **OPTIONS)
    whole, keys, stop = keys, [], 3
    with pytest.raises(OSError):
        farm.submit(archive / "a.ts", tmp_path / "out", **OPTIONS)
    assert not (tmp_path / "out" / "media").exists()
    farm.resume(tmp_path / "out", workers=0)
    assert keys[3:] == whole[2:] and media(tmp_path / "out") == media(tmp_path / "whole")


@pytest.mark.parametrize("grows", [True, False], ids=["replaced", "set aside"])
def test_no_playlist_ever_names_a_missing_file(tmp_path, monkeypatch, grows):
    source, out = clip(tmp_path / "a.ts", size="96x64", seconds=1), tmp_path / "out"
    farm.submit(source, out, **OPTIONS)
    before = media(out)
    clip(source, size="96x64" if grows else "80x64", seconds=2, rate=25 if grows else 30)
    missing = []
    for name in ("move", "remove", "_remove_folder"):

        def watched(*arguments, change=getattr(LocalStore, name)):  # noqa: B008
            change(*arguments)
            missing.append(named_but_missing(out))

        monkeypatch.setattr(LocalStore, name, watched)
    farm.submit(source, out, **OPTIONS)
    assert len(missing) > 15 and not any(missing) and farm.verify(out).ok
    aside = {name.replace(" (earlier)", ""): data for name, data in media(out).items() if "(earlier)" in name}
    assert aside == ({} if grows else before)


def test_packages_of_one_stem_do_not_collide(archive, tmp_path):
    shutil.copy(archive / "a.ts", archive / "a.mpg")
    (archive / "tapes").rename(archive / "a.ts.hls")
    summary = farm.submit(archive, tmp_path / "out", **OPTIONS)
    folders = sorted(file.output.removesuffix("/master.m3u8") for file in summary.files)
    assert folders == ["media/a.mpg.hls", "media/a.ts (2).hls", "media/a.ts.hls/b.hls"]


def test_s3_gets_the_same_package(archive, tmp_path, bucket):
    farm.submit(archive / "a.ts", tmp_path / "local", **OPTIONS)
    assert farm.submit(archive / "a.ts", f"{bucket}/out", **OPTIONS).done == 1
    assert farm.verify(f"{bucket}/out").ok
    assert farm.submit(archive / "a.ts", f"{bucket}/out", **OPTIONS).unchanged == 1
    s3.download(f"{bucket}/out", tmp_path / "copy")
    assert media(tmp_path / "copy") == media(tmp_path / "local")


def test_workers_make_the_same_package(archive, tmp_path):
    for workers in (0, None):
        farm.submit(archive / "a.ts", tmp_path / str(workers), **OPTIONS | {"workers": workers})
    assert media(tmp_path / "0") == media(tmp_path / "None")


def test_a_package_and_a_file_take_each_others_place(tmp_path):
    source, out = clip(tmp_path / "a.ts", size="96x64", seconds=1), tmp_path / "out"
    farm.submit(source, out, workers=0)
    farm.submit(source, out, redo=True, **OPTIONS)
    assert [path.name for path in (out / "media").iterdir()] == ["a.hls"]
    package = media(out)
    assert farm.submit(source, out, metrics="ssim", **OPTIONS).ok and media(out) == package
    assert {row["rung"] for row in rows(out, "quality") if row["ssim"] > 0.5} == {"64p", "32p"}
    farm.submit(source, out, workers=0, redo=True)
    assert [path.name for path in (out / "media").iterdir()] == ["a.mp4"] and rows(out, "rungs") == []
