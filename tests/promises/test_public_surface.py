"""A program written against release 40c24c4 keeps working: names, parameters, commands and flags may only grow."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import farm
from tests.promises.stored import FOLDER

OPTIONS = json.loads((FOLDER / "options.json").read_text())
RUN_OPTIONS = {"workers": 0, "detach": False, "address": None, "unit_timeout": None}
# A value for each option that has no default, and the company that some need.
EXAMPLES = [
    {"program": 1},
    {"bitrate": "300k", "maxrate": "1M", "bufsize": "2M"},
    {"size": "700MB"},
    {"target_psnr": 40},
    {"target_vmaf": 90},
    {"scale": "1/4"},
    {"scale": "640x360"},
    {"codec": "h263", "refine": 1.5},
    {"engine": "embedded", "base_share": 0.3},
]
COMPANY = {"allocate": {"bitrate": 300_000}, "budget": {"bitrate": 300_000}}
CHOICES = [{key: value, **COMPANY.get(key, {})} for key, values in OPTIONS["choices"].items() for value in values]


def breaks(released, now, path=""):
    """What a user of `released` would miss in `now`."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key not in now:
                yield f"{path}/{key} is gone"
            elif (key, value) not in (("required", True), ("many", False)):  # these may be relaxed
                yield from breaks(value, now[key], f"{path}/{key}")
        for key, value in now.items():
            if key not in released and isinstance(value, dict) and value.get("required") is True:
                yield f"{path}/{key} is new and required"
    elif isinstance(released, list) and isinstance(now, list):
        yield from (f"{path} lost {value}" for value in released if value not in now)
    elif released != now:
        yield f"{path} was {released} and is {now}"


def test_names_parameters_commands_and_flags_only_grow():
    now = json.loads(subprocess.check_output([sys.executable, Path(__file__).with_name("surface.py")]))
    assert list(breaks(json.loads((FOLDER / "surface.json").read_text()), now)) == []


def test_the_comparison_tells_growth_from_a_break():
    released = {"a": {"position": 0, "required": True, "choices": ["x"]}}
    grown = {"a": {"position": 0, "required": False, "choices": ["x", "y"]}, "b": {"required": False}}
    broken = {"a": {"position": 1, "choices": ["y"]}, "b": {"required": True}}
    assert list(breaks(released, grown)) == []
    assert list(breaks(released, broken)) == [
        "/a/position was 0 and is 1",
        "/a/required is gone",
        "/a/choices lost x",
        "/b is new and required",
    ]


@pytest.fixture
def notes(tmp_path):
    """An input that is skipped, so that a job checks its options and codes nothing."""
    path = tmp_path / "notes.txt"
    path.write_text("Not a video.\n")
    return path


@pytest.mark.parametrize("name", ["submit", "index"])
def test_every_option_keyword_is_taken(name, notes, tmp_path):
    values = OPTIONS["defaults"] | RUN_OPTIONS
    assert getattr(farm, name)(notes, tmp_path / "out", **{key: values[key] for key in OPTIONS[name]}).skipped == 1


@pytest.mark.parametrize("options", [OPTIONS["defaults"], *EXAMPLES, *CHOICES], ids=lambda options: str(options)[:40])
def test_values_are_taken_as_keywords_and_in_job_files(options, notes, tmp_path):
    assert farm.submit(notes, tmp_path / "out", workers=0, **options).skipped == 1
    for dash in "_-":
        values = {"version": 1, "inputs": [notes.name], "output": f"out{dash}", **RUN_OPTIONS, **options}
        lines = [f"{key.replace('_', dash)} = {json.dumps(v)}\n" for key, v in values.items() if v is not None]
        (tmp_path / "job.toml").write_text("".join(lines))
        assert farm.submit(job=tmp_path / "job.toml").skipped == 1


@pytest.mark.parametrize("key", [*OPTIONS["job_file"], "input"])
def test_every_job_file_key_is_known(key, notes, tmp_path):
    """A key that is given a date is refused for that value. This reaches the keys that would start Ray."""
    (tmp_path / "job.toml").write_text(f"{key} = 1999-01-01\n")
    with pytest.raises(farm.UsageError, match=r"1999") as refusal:
        farm.submit(notes, tmp_path / "out", job=tmp_path / "job.toml", workers=None if key == "workers" else 0)
    assert "unknown" not in str(refusal.value)
