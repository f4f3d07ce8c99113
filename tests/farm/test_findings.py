"""Findings as a job stores, grades and shows them."""

import pytest

import farm
from jobs.model.findings import finding
from jobs.results import finding_rows
from tests.promises import stored
from tests.support import media
from tests.support.clips import MPEG2, clip
from tests.support.results import rows, run_farm

SMALL = {"size": "64x48", "seconds": 4}


def without_slices(data, pictures):
    """Zeroes the slices of these coded pictures, but for the start of the first."""
    first, *rest = data.split(b"\0\0\1\0")
    for number in pictures:
        picture = rest[number]
        start, end = picture.index(b"\0\0\1\1") + 8, (picture + b"\0\0\1\xb3").index(b"\0\0\1\xb3")
        rest[number] = picture[:start] + bytes(end - start) + picture[end:]
    return b"\0\0\1\0".join([first, *rest])


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    data = clip(folder / "clean.m2v", *MPEG2, "-bf", 0, "-sc_threshold", 10**9, **SMALL).read_bytes()
    (folder / "glitch.m2v").write_bytes(without_slices(data, [22, 23, 24, 25]))
    (folder / "ruined.m2v").write_bytes(without_slices(data, range(0, 100, 12)))
    (folder / "cut.m2v").write_bytes(without_slices(data, [99]))
    for name, luma, chroma in (("green", 0, 0), ("grey", 128, 128), ("black", 16, 128)):
        clip(folder / f"{name}.ts", *MPEG2, "-vf", f"geq={luma}:{chroma}:{chroma}", size="64x48", seconds=0.4)
    return folder


@pytest.fixture(scope="module")
def out(archive, tmp_path_factory):
    return farm.submit(archive, tmp_path_factory.mktemp("out"), workers=0, shard_seconds=0.48).output


def test_severities_follow_the_harm(out):
    assert {file.source: file.severity for file in farm.status(out).files} == {
        "clean.m2v": None,
        "black.ts": None,
        "cut.m2v": "info",
        "glitch.m2v": "warning",
        "ruined.m2v": "error",
        "green.ts": "error",
        "grey.ts": "error",
    }


def test_findings_do_not_depend_on_seams(archive, out, tmp_path):
    [whole] = farm.submit(archive / "glitch.m2v", tmp_path, workers=0).files
    [sharded] = [file for file in farm.status(out).files if file.source == "glitch.m2v"]
    assert 24 in [row["first_frame"] for row in rows(out, "shards") if row["source"] == "glitch.m2v"]
    assert whole.shards == 1 and whole.warnings == sharded.warnings == ("damage is concealed in frames 22-25",)
    [row] = rows(tmp_path, "findings")
    assert row in rows(out, "findings")
    assert (row["code"], row["start"], row["end"]) == ("video-concealed", 0.88, 1.04)


@pytest.mark.parametrize(
    "frames, severities",
    [
        ([5, 95], ["warning", "warning"]),
        ([12, 24, 36], ["error"]),  # I pictures, each of which spoils its GOP
        (range(11, 96, 12), ["warning"]),  # the last pictures of their GOPs
    ],
)
def test_damage_counts_as_far_as_it_spreads(archive, frames, severities):
    plan = media.plan(archive / "clean.m2v")
    graded = finding_rows.rows([finding("video-concealed", "{frames}", frames=frames)], plan)
    assert [row.severity for row in graded] == severities


def test_the_summary_and_the_ready_question_lead_with_the_worst(out):
    printed = run_farm("status", out).stdout
    labels = [line.split()[0] for line in printed.splitlines() if ".m2v: " in line or ".ts: " in line]
    assert labels == ["error"] * 3 + ["warning"] and "cut.m2v" not in printed
    listed = farm.open(out).query("findings")["severity"].to_pylist()
    assert listed == sorted(listed, key=["error", "warning", "info"].index) and listed[-1] == "info"


def test_a_job_of_the_first_release_has_no_findings_until_it_is_extended(tmp_path, archive):
    stored.unpack(tmp_path)
    out = tmp_path / "finished"
    assert farm.open(out).query("SELECT count(*) AS n FROM findings").to_pylist() == [{"n": 0}]
    assert set(farm.open(out).query("SELECT severity FROM files")["severity"].to_pylist()) == {None}
    (tmp_path / "archive/glitch.m2v").write_bytes((archive / "glitch.m2v").read_bytes())
    assert farm.submit(tmp_path / "archive", out, workers=0, shard_seconds=1, scenes=True, crf=30).unchanged == 2
    assert farm.open(out).query("findings")["source"].to_pylist() == ["glitch.m2v"]
