"""The placing of packets, on ten minutes of made-up timestamps."""

import zlib

import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jobs.planning.sound import aside, timing
from tests.support.media import Memory

RATE = 48000


class SameClock:
    def place(self, stamp, position, duration):
        return stamp


def true_times(length, seconds=600):
    return numpy.arange(round(seconds / length)) * length


def placed(stamps, length):
    """The packets' starts, and the packets before which the sound breaks."""
    rows = numpy.zeros(len(stamps), [("stamp", float), ("length", float), ("position", int)])
    rows["stamp"], rows["length"] = stamps, length
    starts, ends = timing.place(rows, SameClock(), RATE)
    return starts, (numpy.flatnonzero(starts[1:] != ends[:-1]) + 1).tolist()


def every(period, run, by):
    return lambda times: times + by * (numpy.arange(len(times)) % period < run)


FAULTS = {
    "a stray frame": every(245, 1, 0.032),
    "far strays": every(400, 2, -5000),
    "an excursion": lambda times: times + 0.2 * (abs(times % 50 - 20) < 2),
    "milliseconds": lambda times: times.round(3),
    "video frames": lambda times: (times * 25).round() / 25,
    "tenths": lambda times: times.round(1),
    "bursts": lambda times: times[numpy.arange(len(times)) // 20 * 20],
    "missing": lambda times: numpy.where(numpy.arange(len(times)) % 30 == 7, times, numpy.nan),
    "jitter": lambda times: times + numpy.random.default_rng(1).uniform(-0.04, 0.04, len(times)),
}


@pytest.mark.parametrize("length", [0.024, 0.032, 1024 / RATE, 8192 / RATE])
@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_timestamps_break_nothing_and_true_gaps_are_still_followed(fault, length):
    times = true_times(length)
    starts, breaks = placed(FAULTS[fault](times), length)
    assert breaks == [] and abs(starts - times).max() < 0.04
    at = len(times) // 2 // 20 * 20
    times[at:] += 1.5
    starts, breaks = placed(FAULTS[fault](times), length)
    assert len(breaks) == 1 and abs(breaks[0] - at) <= 30 * (fault == "missing")
    assert numpy.percentile(abs(starts - times), 99.7) < 0.04


def test_each_lost_packet_leaves_its_gap_and_an_overlap_is_followed():
    times = numpy.delete(true_times(0.024), [20, 1000, 1003, 1010, 9000])
    times[15000:] -= 0.3
    starts, breaks = placed(times, 0.024)
    assert breaks == [20, 999, 1001, 1007, 8996, 15000] and abs(starts - times).max() < 1e-6


@pytest.mark.parametrize("drift", [2e-5, 1e-4, -1e-3, 0.04])
@pytest.mark.parametrize("fault", ["milliseconds", "a stray frame", "jitter"])
def test_drift_is_followed_without_a_break(drift, fault):
    times = true_times(0.032) * (1 + drift)
    starts, breaks = placed(FAULTS[fault](times), 0.032)
    assert breaks == [] and abs(starts - times).max() < (0.045 if fault == "jitter" else 0.02)


@settings(max_examples=60, deadline=None)
@given(st.lists(st.one_of(st.floats(-1e6, 1e6), st.just(numpy.nan)), min_size=1, max_size=60), st.floats(0, 1))
def test_any_timestamps_give_finite_times(stamps, length):
    assert numpy.isfinite(placed(stamps, length)[0]).all()


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 999), st.integers(1, 1000))
def test_any_range_of_a_shelf_reads_back_with_its_checksum(start, size):
    data, memory = zlib.compress(numpy.arange(2000).tobytes())[:2000], Memory()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(aside, "_GRAIN", 64)
        patch.setattr(aside, "_OBJECT_BYTES", 300)
        shelf = aside.Shelf(memory.put)
        for at in range(0, 2000, 70):
            shelf.add(data[at : at + 70])
        shelf.flush()
        extents, skip = shelf.find(start, start + size)
    read = b"".join(memory.get(extent.stored()) for extent in extents)
    assert read[skip : skip + size] == data[start : start + size] and len(read) < size + 128
