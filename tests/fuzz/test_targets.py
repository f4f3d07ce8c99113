"""Runs each fuzz target under ASan and UBSan on its seeds, and on the inputs in found/TARGET that once made it fail."""

import subprocess

import pytest

from tests.fuzz import FOLDER, TARGETS, write_seeds


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_and_past_findings(target, sanitized, tmp_path):
    write_seeds(target, tmp_path)
    seeds = sorted(tmp_path.iterdir())
    assert seeds
    command = [sanitized / f"fuzz_{target}", *seeds, *sorted(FOLDER.glob(f"found/{target}/*"))]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr[-4000:]
