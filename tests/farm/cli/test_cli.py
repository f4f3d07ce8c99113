import json
import os
import pty
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

import farm
from farm._cli.app import build
from farm._loop.progress import Meter
from jobs.spec.request import SPEC_KEYS
from tests.support.results import FARM, run_farm

ROOT = Path(__file__).parents[3]


def test_a_job_file_and_json(archive, tmp_path):
    (tmp_path / "job.toml").write_text('inputs = ["archive"]\noutput = "out"\nworkers = 0\nfps_divisor = 5\n')
    result = run_farm("submit", "--job", tmp_path / "job.toml", "--fps-divisor", 3, "--json")
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["state"], summary["done"], summary["frames_out"]) == (0, "finished", 2, 50)
    assert re.search(r"transcode 100%, 2/2 files, [\d,]+ frames/s, 0:00:00 left", result.stderr)
    assert json.loads(run_farm("status", tmp_path / "out", "--json").stdout)["files"] == summary["files"]


def test_a_failed_file_gives_status_1_and_its_name_stays_text(archive, tmp_path):
    (archive / "\x1b[2J[red].ts").symlink_to("missing")
    for command in (["index", archive, "--workers", 0, "-o"], ["status"]):
        result = run_farm(*command, tmp_path / "out")
        assert result.returncode == 1 and "2 done, 1 failed" in result.stdout
        assert r"\x1b[2J[red].ts: a link to missing" in result.stdout and "\x1b" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("submit missing -o out", "missing: cannot read this input"),
        ("submit . -o out --crf 99", "crf is 99"),
        ("submit . -o out --colour", "No such option"),
        ("submit . -o file", "cannot write to this output folder"),
        ("submit --job missing.toml", "missing.toml: cannot read"),
        ("index .", "no output folder"),
        ("status .", "holds no job"),
    ],
)
def test_bad_usage_gives_status_2_and_writes_nothing(tmp_path, arguments, message):
    (tmp_path / "file").touch()
    result = run_farm(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout, os.listdir(tmp_path)) == (2, "", ["file"])
    assert message in result.stderr and "Traceback" not in result.stderr


def test_a_closed_pipe_gives_status_1_and_no_message(undisturbed):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        result = subprocess.run([FARM, "status", undisturbed], stdout=pipe, stderr=subprocess.PIPE, timeout=60)
    assert (result.returncode, result.stderr) == (1, b"")


def test_a_terminal_gets_bars(archive, tmp_path):
    ours, theirs = pty.openpty()
    command = [FARM, "submit", archive, "-o", tmp_path / "out", "--workers", "0"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while data := terminal.read(4096):
                screen += data
            raise OSError("the end, where reading does not raise it")
    assert process.returncode == 0
    assert re.search(r"transcode .*━.*100%.* frames/s, 0:00:00 left", screen.decode())


def test_time_left_ignores_work_that_an_earlier_run_did(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 110.0)
    meter = Meter(1000)
    meter.add("a", 500, 5000, None)
    meter.add("a", 100, 1000, 100.0)
    assert meter.pace() == "100 frames/s, 0:00:40 left"


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("submit archive -o out --workers 0", "ray pydantic"),
        ("--help", "ray av numpy pyarrow pydantic"),
    ],
)
def test_start_up_loads_only_what_is_needed(archive, tmp_path, arguments, unwanted):
    result = run_farm(*arguments.split(), cwd=tmp_path, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"^import time:.*\| +(\S+)$", result.stderr, re.MULTILINE))
    assert result.returncode == 0 and "farm" in loaded
    assert not loaded & set(unwanted.split())


def test_only_the_command_that_is_asked_for_is_built():
    assert list(build("index").commands) == ["index"]
    assert build("indx").commands.keys() == build().commands.keys() > {"submit", "index", "cluster"}


@pytest.mark.parametrize(
    "line",
    [
        "submit",
        "submit a \udcff -o o --include x --include y --workers 02 --crf 1 --redo --no-scenes --json --program=-1",
        "submit --workers many",
        "submit --workers \u0663",
        "index --output= --workers 99999999999999999999",
        "resume",
        "resume out --workers 1.5",
        "search out a b",
        "search out a --limit 0",
        "thumbs out a",
        "report out",
    ],
)
def test_values_that_skip_validation_are_as_typer_gives_them(line, monkeypatch):
    name, *words = line.split()

    def parsed():
        try:
            return build(name).commands[name].make_context(name, list(words)).params
        except Exception as error:
            return error.format_message()

    ours = parsed()
    monkeypatch.setattr("farm._cli.startup.pass_plain_values", lambda parameters: None)
    assert ours == parsed()


def test_every_option_and_public_name_is_offered_and_documented():
    usage, help_text = (ROOT / "docs/reference/options.md").read_text(), run_farm("submit", "--help").stdout
    for key in SPEC_KEYS:
        flag = f"--{key.replace('_', '-')}"
        assert flag in usage and flag in re.sub(r"\x1b\[[0-9;]*m", "", help_text)
    python = (ROOT / "docs/reference/python.md").read_text()
    assert all(f"`farm.{name}" in python for name in farm.__all__)
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == farm.__version__
