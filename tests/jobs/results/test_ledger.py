import contextlib
import dataclasses

import pytest

from jobs.errors import UsageError
from jobs.results import ledger as ledger_module
from jobs.results import unit_journal
from jobs.results.ledger import Ledger
from jobs.results.outcomes import FileResult, Success
from jobs.storage.opening import open_store
from jobs.storage.source import Source
from jobs.storage.store import Stored

SOURCE = Source("a.ts", 10, "/in/\udcff.ts", 5)
UNIT = Success({"frames": 3}, {"video": Stored("key", 4, 99)}, attempts=2)
RESULT = FileResult("a.ts", "done", warnings=("late audio",))


def opened(folder):
    ledger = Ledger(open_store(str(folder)))
    ledger.read_units()
    return ledger


def start(folder, source=SOURCE, release="1"):
    ledger = opened(folder)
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
        entry = opened(tmp_path).entries.get("a.ts")
        state = entry and (entry.source, entry.units, entry.result)
        if state not in states:
            states.append(state)
    located = dataclasses.replace(RESULT, location="/in/%FF.ts")
    assert states == [None, (SOURCE, {"plan": UNIT}, None), (SOURCE, {}, located)]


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
    assert second.entries["a.ts"].units == opened(tmp_path).entries["a.ts"].units == units


def test_damage_to_any_byte_of_the_journal_costs_at_most_the_units_that_it_touches(tmp_path):
    ledger = start(tmp_path)
    for key in "abcd":
        ledger.add_unit("a.ts", key, UNIT)
    ledger.close()
    [part] = (tmp_path / unit_journal.FOLDER).rglob("*.log")
    data = part.read_bytes()
    for at in range(len(data)):
        part.write_bytes(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
        units = opened(tmp_path).entries["a.ts"].units
        assert set(map(repr, units.values())) == {repr(UNIT)} and len(units) >= (2 if data[at] == 10 else 3)


def test_units_leave_nothing_once_their_source_has_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(unit_journal, "_PART_BYTES", 1000)
    ledger = start(tmp_path)
    ledger.add_unit("a.ts", "plan", UNIT)
    for number in range(20):
        ledger.queue(Source(name := f"{number}.ts", 1, f"/in/{name}"), "")
        ticket = ledger.entries[name].ticket
        for key in range(50):
            ledger.add_unit(name, str(key), UNIT)
        ledger.add_file(FileResult(name, "done"))
        ledger.journal.give_up(ticket)
        assert len(list((tmp_path / unit_journal.FOLDER).iterdir())) <= 2
    ledger.close()
    assert opened(tmp_path).entries["a.ts"].units == {"plan": UNIT}
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.log")) < 12_000


def test_a_row_needs_the_columns_that_have_no_default():
    assert FileResult.from_dict({"status": "done", "source": "a.ts", "later": 1}) == FileResult("a.ts", "done")
    with pytest.raises(TypeError, match="lacks status"):
        FileResult.from_dict({"source": "a.ts"})


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ledger_module, "FORMAT_VERSION", 3)
        start(tmp_path).close()
    with pytest.raises(UsageError, match="later release"):
        Ledger(open_store(str(tmp_path)))


def test_a_ledger_is_adopted_only_while_nothing_has_been_added(tmp_path):
    running = start(tmp_path)
    before_a_line = opened(tmp_path)
    running.close()
    before_a_run = opened(tmp_path)
    with contextlib.closing(open_store(str(tmp_path)).lock()) as lock:
        assert not before_a_line.adopt(lock)
        assert opened(tmp_path).adopt(lock)
        start(tmp_path).close()
        assert not before_a_run.adopt(lock)
