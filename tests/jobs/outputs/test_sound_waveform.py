"""Continuous sound stays continuous, through faulty timestamps and across the seams between pieces."""

import io

import av
import numpy
import pytest

import farm
from farm._loop import executor
from jobs.outputs.sound import aac, render
from jobs.planning.plan import plan_source
from jobs.planning.sound import pieces
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from tests.support import clips, media, tones
from tests.support.results import media as outputs
from tests.support.tones import PITCH

SLOW_VIDEO = {"video": ("-c:v", "mpeg2video"), "fps": 5}


def sine(rate):
    return [f"sine={PITCH}:r={rate}"]


def rendered(path):
    """The first track as its encoders are given it, joined from its pieces; its rate; and the plan's findings."""
    memory = media.Memory()
    plan = plan_source(Source.from_path(path), JobSpec(), False, memory.put)
    parts = [
        render.render(piece, memory.get)[0][0, piece.start - piece.since : piece.stop - piece.since]
        for piece in memory.pieces(plan.sound[0])
    ]
    return numpy.concatenate(parts), plan.sound[0].rate, [each.code for each in plan.findings]


@pytest.mark.parametrize(
    "name, codec, rate, seconds",
    [
        ("a.vob", "ac3 -b:a 448k", 48000, 120),  # the muxer itself stamps a packet late every eight seconds
        ("a.wmv", "wmav2", 22050, 120),
        ("a.mpg", "mp2", 44100, 30),
        ("a.ts", "mp2", 16000, 120),
        ("a.avi", "libmp3lame", 8000, 60),
        ("a.avi", "adpcm_ms", 22050, 60),
        ("a.mkv", "libvorbis", 8000, 60),
        ("a.mkv", "libopus", 8000, 20),
        ("a.mkv", "flac", 8000, 120),
        ("a.mov", "pcm_s24be", 5512, 120),  # which is resampled
        ("a.mp4", "alac", 8000, 60),
        ("a.ts", "aac -mpegts_flags latm", 8000, 30),
        ("a.mkv", "truehd -strict -2", 44100, 6),
        ("a.vob", "pcm_dvd -sample_fmt s32", 48000, 10),
    ],
)
def test_a_tone_is_unbroken(tmp_path, monkeypatch, name, codec, rate, seconds):
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 200)
    video = {} if name in ("a.vob", "a.mpg", "a.ts") else SLOW_VIDEO
    path = tones.clip(tmp_path / name, sine(rate), "-c:a", *codec.split(), seconds=seconds, **video)
    wave, rate, codes = rendered(path)
    assert tones.breaks(wave, rate) == [] and codes == []
    assert len(wave) / rate == pytest.approx(seconds, abs=0.25)


FAULTS = {
    "stray": lambda n, time, length: time + 0.9 * length * (n % 40 == 9),
    "coarse": lambda n, time, length: round(time * 4) / 4,
}


@pytest.fixture(scope="module")
def minute(tmp_path_factory):
    return tones.clip(tmp_path_factory.mktemp("a") / "a.mkv", sine(16000), "-c:a", "mp2", seconds=60, **SLOW_VIDEO)


@pytest.mark.parametrize("audio, container", [("aac", "mp4"), ("copy", "mp4"), ("copy", "mkv")])
@pytest.mark.parametrize("fault, name", [("stray", "b.ts"), ("coarse", "b.mkv")])
def test_the_output_is_unbroken_under_faulty_timestamps(tmp_path, monkeypatch, minute, fault, name, audio, container):
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 200)
    path = tones.restamped(minute, tmp_path / name, FAULTS[fault])
    run = media.run(path, audio=audio, container=container, shard_seconds=60)
    samples, rate, unevenness = tones.decoded(run.output)
    assert tones.breaks(samples[0], rate) == [] and unevenness < 0.002 and run.warnings == []
    assert samples.shape[1] / rate == pytest.approx(60, abs=0.2)


@pytest.mark.parametrize("drift", [0.003, -0.003])
def test_drift_is_resampled_away(tmp_path, monkeypatch, minute, drift):
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 200)
    wave, rate, codes = rendered(tones.restamped(minute, tmp_path / "b.mkv", lambda n, time, _: time * (1 + drift)))
    assert tones.breaks(wave, rate, limit=0.03) == [] and codes == ["sound-drift"]
    assert len(wave) / rate == pytest.approx(len(rendered(minute)[0]) / rate * (1 + drift), abs=0.015)


def test_copied_sound_follows_drift_by_its_timestamps(tmp_path, minute):
    path = tones.restamped(minute, tmp_path / "b.mkv", lambda n, time, _: time * 0.997)
    output = media.run(path, audio="copy", shard_seconds=60).output
    samples, rate, unevenness = tones.decoded(output)
    assert tones.breaks(samples[0], rate) == [] and unevenness < 0.001
    with av.open(str(path)) as source, av.open(str(output)) as copy:
        theirs, ours = ([frame.time for frame in each.decode(audio=0)] for each in (source, copy))
    assert ours[-1] == pytest.approx(theirs[-1] - clips.frame_times(path)[0], abs=0.015)


def test_a_true_gap_among_strays_is_the_only_break(tmp_path, minute):
    def change(n, time, length):
        return None if 30 < time < 31 else FAULTS["stray"](n, time, length)

    wave, rate, codes = rendered(tones.restamped(minute, tmp_path / "b.mkv", change))
    assert tones.breaks(wave, rate) == pytest.approx([30], abs=0.08) and codes == ["sound-gap"]
    assert len(wave) == pytest.approx(len(rendered(minute)[0]), abs=rate / 500)


def test_seams_are_no_worse_than_other_places_in_sound_full_of_attacks(tmp_path, monkeypatch):
    """Attacks make the encoder switch windows, and two encoders that disagreed at a seam would leave an alias."""
    drum = "0.4*sin(2*PI*{0}*t)*exp(-60*mod(t,{1}))+0.1*sin(2*PI*300*t)"
    drums = [drum.format(3100, 0.113), drum.format(1700, 0.171)], "stereo"
    path = tones.clip(tmp_path / "a.mkv", [drums], "-c:a", "ac3", seconds=3)
    source = rendered(path)[0]
    errors = []
    for frames in (10_000, 10):
        monkeypatch.setattr(pieces, "PIECE_FRAMES", frames)
        run = media.run(path, shard_seconds=10)
        wave = tones.decoded(run.output)[0][0, : len(source)]
        errors.append(((wave - source)[: len(source) // 1024 * 1024].reshape(-1, 1024) ** 2).mean(axis=1))
    assert len(run.plan.sound[0].pieces) == 15
    assert errors[1].max() < 2 * errors[0].max() and errors[1].mean() < 1.25 * errors[0].mean()


@pytest.mark.parametrize("name", ["a.ts", "a.vob", "a.mkv"])
def test_sound_costs_no_further_reading_of_the_source(tmp_path, monkeypatch, name):
    noise = ("-c:v", "mpeg2video", "-vf", "scale=352:288,noise=alls=99:allf=t", "-q:v", 1, "-qmin", 1, "-g", 1)
    path = tones.clip(tmp_path / name, 2 * sine(48000), "-c:a", "mp2", seconds=3, video=noise)
    counts = []

    class Counted(io.FileIO):
        def readinto(self, buffer):
            counts[-1] += (count := super().readinto(buffer))
            return count

    monkeypatch.setattr(Source, "open", lambda source: io.BufferedReader(Counted(source.location)))
    monkeypatch.setattr("jobs.sources.programs.BLOCK", 1 << 16)
    for put in (None, media.Memory().put):
        counts.append(0)
        plan = plan_source(Source.from_path(path), JobSpec(), False, put)
    assert len(plan.sound) == 2 and counts[1] < counts[0] + 0.05 * path.stat().st_size


@pytest.mark.parametrize("more", [{}, {"bitrate": "20k", "container": "mkv"}])
def test_a_job_makes_each_piece_in_a_unit_and_gives_the_same_bytes_again(tmp_path, monkeypatch, more):
    path = tones.clip(tmp_path / "a.ts", 2 * sine(16000), seconds=4)
    stages, execute = [], executor.execute
    monkeypatch.setattr(executor, "execute", lambda unit, *rest: stages.append(unit.stage) or execute(unit, *rest))
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 25)
    [file] = farm.submit(path, tmp_path / "one", workers=0, **more).files
    assert stages.count("sound") == 6 and "measure" not in stages
    samples, rate, _ = tones.decoded(tmp_path / "one" / file.output, 1)
    assert tones.breaks(samples[0], rate) == []
    farm.submit(path, tmp_path / "two", workers=0, **more)
    assert outputs(tmp_path / "one") == outputs(tmp_path / "two")


def test_only_sound_that_cannot_spend_the_bitrate_is_coded_in_one_try():
    tone = numpy.tile(0.2 * numpy.sin(numpy.arange(96000) / 17), (2, 1)).astype("f4")
    noise = numpy.tile(numpy.random.default_rng(1).normal(0, 0.1, 96000), (2, 1)).astype("f4")
    assert aac._is_sparse(tone, 48000, "stereo") and not aac._is_sparse(numpy.c_[tone, noise], 48000, "stereo")
    assert sum(packet.size for packet in aac.encode(noise, 48000, "stereo")) == pytest.approx(40_000, rel=0.1)


@pytest.mark.parametrize("start", [0, 180000])
def test_a_programme_at_either_end_of_a_tone_gets_the_full_bitrate(start):
    tone = numpy.tile(0.3 * numpy.sin(numpy.arange(192000) / 7.66), (2, 1)).astype("f4")
    assert aac._is_sparse(tone, 48000, "stereo")
    tone[:, start : start + 12000] = numpy.random.default_rng(1).normal(0, 0.1, 12000)
    assert not aac._is_sparse(tone, 48000, "stereo")


def test_sound_that_cannot_be_decoded_is_a_finding(tmp_path):
    path = tones.clip(tmp_path / "a.mkv", sine(48000), "-c:a", "ac3")
    path.write_bytes(path.read_bytes().replace(b"\x0b\x77", b"\0\0"))
    assert [(each.code, each.severity) for each in media.run(path).findings] == [("sound-lost", "error")]


@pytest.mark.parametrize("seconds, severity", [(0.2, "warning"), (1.5, "error")])
def test_a_long_stretch_of_damaged_sound_is_an_error(tmp_path, seconds, severity):
    path = tones.clip(tmp_path / "a.mkv", sine(48000), "-c:a", "ac3", seconds=3)
    data = path.read_bytes()
    third = len(data) // 3
    path.write_bytes(data[:third] + data[third:].replace(b"\x0b\x77", b"\0\0", round(seconds / 0.032)))
    assert [each.severity for each in media.run(path).findings if each.code == "sound-damaged"] == [severity]


@pytest.mark.parametrize("last, silent", [(58, []), (20, [20, 60])])
def test_sound_that_stops_early_is_a_finding(tmp_path, minute, last, silent):
    path = tones.restamped(minute, tmp_path / "b.mkv", lambda n, time, _: time if time < last else None)
    plan = plan_source(Source.from_path(path), JobSpec(), False, media.Memory().put)
    found = [time for each in plan.findings if each.code == "sound-gap" for time in (each.start, each.end)]
    assert found == pytest.approx(silent, abs=0.2)
