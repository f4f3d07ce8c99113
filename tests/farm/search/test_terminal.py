"""Help, completion, tables and the other ways out of `farm query`."""

import os
import re
import sys

import pytest
from pyarrow import parquet

import farm
from tests.support.results import run_farm


@pytest.mark.parametrize("words", ["", "submit", "query", "thumbs", "cluster start", "embedded cut"])
def test_help_shows_no_python_types(command, words):
    text = command(*words.split(), "--help")
    assert "Usage: farm" in text and not re.search(r"<(bool|str|list|int|float)", text)


def test_help_starts_with_the_common_options_and_ends_with_examples(command):
    headings = re.findall(r"^(\S.*):$", command("submit", "--help"), re.MULTILINE)
    assert headings[:2] == ["Arguments", "Common options"] and headings[-1] == "Examples"


@pytest.mark.parametrize(("typed", "offered"), [("sub", "submit"), ("submit --codec he", "hevc")])
def test_the_shell_is_offered_completions(typed, offered):
    words = {"_FARM_COMPLETE": "complete_bash", "COMP_WORDS": f"farm {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert run_farm(env=os.environ | words).stdout.split() == [offered]


@pytest.mark.parametrize("sql", ["SELECT repeat('語 ', 60) AS text, 12345 AS n", "FROM files"])
def test_a_table_fits_the_terminal_and_loses_nothing(command, library, monkeypatch, sql):
    from rich.cells import cell_len

    piped = command("query", library, sql)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    shown = command("query", library, sql)
    assert max(map(cell_len, shown.splitlines())) <= 60 < max(map(cell_len, piped.splitlines()))
    assert shown.count("語") == piped.count("語") and shown.count("done") == piped.count("done")


def test_a_query_writes_parquet_and_a_refused_one_leaves_the_file(command, library, tmp_path):
    command("query", library, "SELECT source, frame, thumbnail FROM index", "-o", tmp_path / "rows.parquet")
    with pytest.raises(farm.UsageError):
        command("query", library, "FROM nothing", "-o", tmp_path / "rows.parquet")
    written = parquet.read_table(tmp_path / "rows.parquet")
    assert len(written) > 10 and all(jpeg.startswith(b"\xff\xd8") for jpeg in written["thumbnail"].to_pylist())


def test_a_plain_pivot_is_answered_but_may_not_write(command, library):
    pivot = "PIVOT (SELECT status FROM files) ON status USING count(*)"
    assert command("query", library, f"{pivot};", "--format", "csv").split() == ["done,failed,skipped", "4,1,1"]
    for sql in (f"CREATE TABLE t AS {pivot}", f"COPY ({pivot}) TO 'rows.csv'", f"{pivot}; DROP TABLE files"):
        with pytest.raises(farm.UsageError, match="only reads"):
            command("query", library, sql)
