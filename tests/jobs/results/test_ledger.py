import dataclasses

import pytest

from jobs.errors import UsageError
from jobs.results import ledger as ledger_module
from jobs.results.ledger import Ledger
from jobs.results.outcomes import FileResult, Success
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from jobs.storage.store import Stored

SOURCE = Source("a.ts", 10, "/in/\udcff.ts", 5)
UNIT = Success({"frames": 3}, {"video": Stored("key", 4, 99)}, attempts=2)
RESULT = FileResult("a.ts", "done", warnings=("late audio",))


def start(folder, source=SOURCE, release="1"):
    ledger = Ledger(open_store(str(folder)))
    ledger.start(release, {}, False, {})
    ledger.queue(source, "media/a.mp4")
    return ledger


def test_a_ledger_cut_at_any_byte_gives_the_records_before_the_cut(tmp_path):
    ledger = start(tmp_path)
    ledger.add_unit("a.ts", "plan", UNIT)
    ledger.add_file(RESULT)
    ledger.close()
    [segment] = (tmp_path / ".farm/ledger").iterdir()
    data, states = segment.read_bytes(), []
    for length in range(len(data) + 1):
        segment.write_bytes(data[:length])
        entry = Ledger(open_store(str(tmp_path))).entries.get("a.ts")
        state = entry and (entry.source, entry.units, entry.result)
        if state not in states:
            states.append(state)
    located = dataclasses.replace(RESULT, location="/in/%FF.ts")
    assert states == [None, (SOURCE, {}, None), (SOURCE, {"plan": UNIT}, None), (SOURCE, {}, located)]


@pytest.mark.parametrize(
    ("change", "units"),
    [({}, {"plan": UNIT}), ({"release": "2"}, {}), ({"source": Source("a.ts", 10, SOURCE.location, 6)}, {})],
)
def test_units_carry_over_only_for_the_same_source_and_release(tmp_path, change, units):
    first = start(tmp_path)
    first.add_unit("a.ts", "plan", UNIT)
    first.close()
    second = start(tmp_path, **change)
    second.close()
    assert second.entries["a.ts"].units == units


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ledger_module, "FORMAT_VERSION", 2)
        start(tmp_path).close()
    with pytest.raises(UsageError, match="later release"):
        Ledger(open_store(str(tmp_path)))
