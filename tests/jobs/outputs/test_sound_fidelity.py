"""Loud tones and chords come out clean, and loud programmes are left to the fast coder."""

import itertools

import av
import numpy
import pytest

from jobs.outputs.sound import aac
from jobs.outputs.sound.render import as_samples
from jobs.planning.sound import pieces
from tests.support import media, tones

LAYOUTS = {1: "mono", 2: "stereo", 6: "5.1"}
ONSET, LENGTH = 5000, 33_000


def chord(level, *pitches, rate=48000, length=LENGTH):
    """Its sudden start comes after silence."""
    times = numpy.arange(length - ONSET) / rate
    wave = level * numpy.sin(2 * numpy.pi * numpy.outer(pitches, times)).mean(axis=0)
    return numpy.r_[numpy.zeros(ONSET), wave]


def noise(level, length=LENGTH):
    return numpy.random.default_rng(1).normal(0, level, length)


def through_aac(samples, rate=48000):
    decoder = av.CodecContext.create("aac", "r")
    decoder.extradata = (2 << 11 | {48000: 3, 44100: 4}[rate] << 7 | len(samples) << 3).to_bytes(2)  # AAC-LC
    packets = aac.encode(samples.astype("f4"), rate, LAYOUTS[len(samples)])
    frames = [as_samples(frame) for packet in packets for frame in decoder.decode(packet)]
    return numpy.concatenate(frames[1:], axis=1)[:, : samples.shape[1]]


def snr(given, heard, start, stop):
    return 20 * numpy.log10(given[:, start:stop].std() / (heard - given)[:, start:stop].std())


@pytest.mark.parametrize(
    "wave, channels, rate, least",
    [
        (chord(0.125, 1000), 2, 48000, 60),
        (chord(0.5, 1000), 2, 48000, 60),
        (chord(0.9, 997, rate=44100), 1, 44100, 60),
        (chord(0.9, 1000), 6, 48000, 55),
        (chord(1, 1000), 2, 48000, 24),  # which the encoder turns down to 0.95
        (chord(0.9, 440, 587.33), 2, 48000, 55),
        (chord(0.9, 500, 1300), 2, 48000, 55),
        (chord(0.9, 853, 960), 2, 48000, 55),
        (chord(0.9, 185, 187), 2, 48000, 55),
        (numpy.r_[chord(1.8, 1000).clip(-0.9, 0.9), noise(0.03, 9000)], 2, 48000, 35),
        (numpy.r_[chord(0.9, 1000, length=16000), chord(0.9, 700, 1100, length=17000)], 2, 48000, 45),
        (numpy.r_[chord(0.5, 1000), noise(0.4, 20000)], 2, 48000, 55),
    ],
    ids=lambda value: "" if isinstance(value, numpy.ndarray) else value,
)
def test_tones_come_out_clean_from_their_onset(wave, channels, rate, least):
    given = numpy.tile(wave, (channels, 1))
    given[3:4] = 0  # the LFE
    heard = through_aac(given, rate)
    assert snr(given, heard, ONSET + 3000, LENGTH - 3000) > least
    assert snr(given, heard, ONSET - 1000, ONSET + 3000) > min(least, 35)
    assert abs(heard[:, : LENGTH - 3000]).max() < max(0.96, 1.03 * abs(wave[:LENGTH]).max())


@pytest.mark.parametrize("rate", [8000, 48000])
def test_a_loud_tone_is_clean_across_the_seams_of_an_output(tmp_path, monkeypatch, rate):
    monkeypatch.setattr(pieces, "PIECE_FRAMES", 30)
    track = [tones.tone(tones.PITCH, 0.9)], "mono"
    path = tones.clip(tmp_path / "a.mkv", [track], "-c:a", "pcm_f32le", seconds=1.5, rate=rate)
    samples = tones.decoded(media.run(path).output)[0]
    assert tones.breaks(samples[0], rate, limit=0.01) == []
    assert samples[0, rate // 4 : rate].std() == pytest.approx(0.9 / 2**0.5, rel=0.005)


def test_a_short_beep_in_a_programme_is_clean():
    given = numpy.tile(numpy.r_[noise(0.03, 20000), chord(0.9, 3000, length=12000)[ONSET:], noise(0.03, 20000)], (2, 1))
    assert snr(given, through_aac(given), 22000, 25000) > 55


def test_a_loud_noise_does_not_hide_a_tone_beside_it():
    burst = (chord(0.35, 94, length=12000 + ONSET)[ONSET:] + noise(0.3, 12000)).clip(-0.94, 0.94)
    given = numpy.tile(numpy.r_[chord(0.6, 1000, length=18000), burst, noise(0.02, 170_000)], (2, 1))
    assert snr(given, through_aac(given), ONSET + 3000, 15000) > 55


def is_short_after_and_before(packet):
    """Whether a stereo packet's first window ends short, and whether it begins so (window_sequence)."""
    data = bytes(packet)
    sequence = data[1 if data[0] & 1 else 2] >> 5 & 3  # after the gain, unless the channels share it
    return sequence in (1, 2), sequence in (2, 3)


@pytest.mark.parametrize("step", [-250, 600])
def test_windows_fit_where_coders_and_pieces_meet(step):
    seam, lead = 70 * 1024, 24 * 1024
    wave = 0.002 * numpy.sin(2 * numpy.pi * 14000 / 48000 * numpy.arange(2 * seam))
    wave[seam + step :] *= 5
    wave[10000:35000] += chord(0.9, 1000, length=25000)
    given = numpy.tile(wave, (2, 1)).astype("f4")
    before = aac.encode(given[:, : seam + 4096], 48000, "stereo")
    after = aac.encode(given[:, seam - lead :], 48000, "stereo", seam - lead)
    packets = [each for each in before if each.pts < seam] + [each for each in after if each.pts >= seam]
    windows = list(map(is_short_after_and_before, packets))
    assert any(map(any, windows)) and all(first[0] == second[1] for first, second in itertools.pairwise(windows))


def test_sound_that_is_out_of_phase_keeps_its_detail():
    given = numpy.array([noise(0.1), -0.5 * noise(0.1)])
    above_cut_off = numpy.fft.rfftfreq(LENGTH, 1 / 48000) > 12000
    given = numpy.fft.irfft(numpy.where(above_cut_off, 0, numpy.fft.rfft(given)), LENGTH)
    assert snr(given, through_aac(given), 3000, LENGTH - 3000) > 12


def test_a_rumble_that_fills_the_lfe_is_clean():
    given, spectrum = numpy.zeros((6, LENGTH)), numpy.fft.rfft(noise(1))
    given[3] = numpy.fft.irfft(spectrum[: 260 * LENGTH // 48000], LENGTH)
    assert snr(given, through_aac(given), 3000, LENGTH - 3000) > 25


@pytest.mark.parametrize("wave", [noise(0.2) + chord(0.5, 77), (noise(0.01) + chord(1.1, 77, 80, 240)).clip(-1, 1)])
def test_a_loud_programme_is_coded_once(monkeypatch, wave):
    monkeypatch.setattr(aac, "_SLOW", {"aac_coder": "none such"})
    given = numpy.tile(wave, (2, 1))
    assert snr(given, through_aac(given), 0, LENGTH) > 8
