import base64
import csv
import io
import json
import os
import re
import shutil

import av
import pyarrow as pa
import pytest

import farm
from jobs.results import manifests
from tests.support.footage import NASTY
from tests.support.oracle import ffmpeg
from tests.support.results import manifest, rows, run_farm


@pytest.fixture
def ask(command, library):
    return lambda sql: json.loads(command("query", library, sql, "--format", "json"))


def test_every_table_and_column_is_listed_and_whole(ask, library):
    listed = [(row["table"], row["column"]) for row in ask("tables")]
    assert sorted(listed) == sorted((name, c) for name in manifests.NAMES for c in manifest(library, name).column_names)
    for name in manifests.NAMES:
        count = len(manifest(library, name))
        assert len(ask(f"FROM {name}")) == count and (
            count or name not in ("files", "shards", "index", "quality", "scenes")
        )
    joined = ask(
        "SELECT thumbnail FROM index JOIN files USING (source) WHERE source NOT LIKE '%.ts' ORDER BY source, frame"
    )
    expected = [row["thumbnail"] for row in rows(library, "index", "frame") if not row["source"].endswith(".ts")]
    assert [base64.b64decode(row["thumbnail"]) for row in joined] == expected


def test_ready_questions(ask, library):
    assert [row["source"] for row in ask("failed")] == ["gone.ts"]
    assert ask("warnings") == []
    [black] = ask("black")
    assert black["source"] == "film.ts" and 2 <= black["start"] < 2.5 and 4 <= black["end"] < 4.5
    worst = ask("worst")
    assert len(worst) == 4 and worst[0]["source"] == NASTY and worst[0]["worst_psnr_y"] < worst[1]["worst_psnr_y"]
    done = [row for row in rows(library, "files") if row["status"] == "done"]
    assert ask("saved")[-1]["bytes_saved"] == sum(row["bytes_in"] - row["bytes_out"] for row in done)


def test_names_stay_text(ask, command, library):
    sql = "SELECT source, -1 AS n FROM files WHERE source LIKE '=%'"
    assert ask(sql) == [{"source": NASTY, "n": -1}]
    assert list(csv.reader(io.StringIO(command("query", library, sql, "--format", "csv"))))[1] == [f"'{NASTY}", "-1"]
    assert command("query", library, sql).splitlines()[2:] == [NASTY.replace("\n", "\\n") + "  -1"]


def test_awkward_answers_are_json(ask):
    sql = "SELECT 'nan'::DOUBLE AS a, 1.5 AS a, [2::HUGEINT] AS b, {'day': DATE '2001-02-03'} AS c -- a comment"
    assert [list(row.values()) for row in ask(sql)] == [[None, 1.5, [2], {"day": "2001-02-03"}]]
    assert ask("SELECT * FROM files WHERE false;") == []


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("COPY files TO 'made.csv'", "only reads"),
        ("ATTACH 'made.db'", "only reads"),
        ("DELETE FROM files", "only reads"),
        ("SELECT 1; DROP TABLE files", "only reads"),
        ("SET enable_external_access = true", "only reads"),
        ("LOAD parquet", "only reads"),
        ("", "only reads"),
        ("FROM 'other.csv'", "disabled|does not exist"),
        ("FROM read_text('other.csv')", "disabled"),
        ("FROM glob('*')", "disabled"),
        ("FROM reader", "does not exist"),  # a variable of ours
        ("SELECT sorce FROM files", "source"),
        ("SELECT source::INT FROM files", "convert"),
        ("worts", "ready questions"),
    ],
)
def test_what_is_no_reading_of_the_manifests_is_refused(sql, cause, library, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.csv").write_text("a\n1\n")
    with pytest.raises(farm.UsageError, match=cause):
        farm.open(library).query(sql)
    assert os.listdir() == ["other.csv"]


def test_no_extension_is_fetched_and_nothing_spills(ask):
    names = ("autoinstall_known_extensions", "autoload_known_extensions", "temp_directory", "lock_configuration")
    [settings] = ask(f"SELECT {', '.join(f'current_setting({name!r})' for name in names)}")
    assert list(settings.values()) == [False, False, "", True]


def test_the_command_loads_no_ray_and_changes_nothing(library):
    before = {path: path.stat().st_mtime_ns for path in library.rglob("*")}
    result = run_farm("query", library, "saved", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"^import time:.*\| +(\S+)$", result.stderr, re.MULTILINE))
    assert result.returncode == 0 and "duckdb" in loaded and not loaded & {"ray", "av"}
    assert {path: path.stat().st_mtime_ns for path in library.rglob("*")} == before


def test_folders_that_cannot_be_read(library, tmp_path):
    with pytest.raises(farm.UsageError, match="holds no manifests"):
        farm.open(tmp_path)
    shutil.copytree(library / "manifests", tmp_path / "manifests")
    (tmp_path / "manifests/index/empty.arrow").write_bytes(b"spoilt" * 9)
    with pytest.raises((farm.UsageError, OSError), match=r"empty\.arrow"):
        farm.open(tmp_path).query("SELECT max(time) FROM index")
    later = manifests.schema("files").with_metadata({"format_version": "2"})
    pa.ipc.new_file(str(tmp_path / "manifests/files/files.arrow"), later).close()
    with pytest.raises(farm.UsageError, match="upgrade"):
        farm.open(tmp_path)


def test_scenes_as_csv_and_chapters(command, library, tmp_path):
    table = list(csv.DictReader(io.StringIO(command("scenes", library, "--format", "csv"))))
    assert [row["first_frame"] for row in table if row["source"] == "rerun.avi"] == ["0", "33", "83", "133"]
    (tmp_path / "chapters").write_text(command("scenes", library, "film.ts", "--format", "ffmetadata"))
    ffmpeg("-i", library / "media/film.mp4", "-i", tmp_path / "chapters", "-c", "copy", tmp_path / "a.mkv")
    with av.open(str(tmp_path / "a.mkv")) as container:
        assert [chapter["start"] * chapter["time_base"] for chapter in container.chapters()] == [0, 2, 4, 6, 8]
    assert "CHAPTER02=00:00:01.320\n" in command("scenes", library, "rerun.avi", "--format", "ogm")
    assert "\n00:00:01.320 --> 00:00:03.320\nScene 2\n" in command("scenes", library, "rerun.avi", "--format", "vtt")
    with pytest.raises(farm.UsageError, match="4 videos; name one"):
        command("scenes", library, "--format", "vtt")
