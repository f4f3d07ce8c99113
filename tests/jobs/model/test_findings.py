import json
import re
from pathlib import Path

from jobs.model.finding_codes import KINDS
from jobs.model.findings import as_warnings, finding, restored

ROOT = Path(__file__).parents[3]


def concealed(frames):
    return finding("video-concealed", "damage in {frames}", frames=frames)


def test_the_docs_table_has_each_code_with_its_severity():
    table = re.findall(
        r"^\| `([a-z0-9-]+)` \| (\w+) \| .+ \|$", (ROOT / "docs/reference/findings.md").read_text(), re.M
    )
    assert sorted(table) == sorted((code, kind.severity) for code, kind in KINDS.items())


def test_every_code_that_is_used_is_declared():
    sources = [path.read_text() for path in (ROOT / "jobs").rglob("*.py")]
    used = {code for text in sources for code in re.findall(r'\bfinding\(\s*"([^"]+)"', text)}
    assert len(used) > 20 and used <= set(KINDS)


def test_frames_are_named_in_runs():
    assert concealed([4]).warning == "damage in frame 4"
    assert concealed([9, 1, 2, 3]).warning == "damage in frames 1-3, 9"
    assert concealed([*range(0, 16, 2), 20, 21]).warning == "damage in frames 0, 2, 4, 6, 8, 10, 12, 14 and 2 more"


def test_the_reports_of_shards_are_joined():
    assert as_warnings([concealed([8, 9]), concealed([10, 30])]) == ("damage in frames 8-10, 30",)


def test_findings_survive_the_ledger():
    findings = [concealed([1, 5]), finding("sound-gap", "a gap", 1.0, 2.5, severity="error")]
    assert restored(json.loads(json.dumps(findings))) == findings
