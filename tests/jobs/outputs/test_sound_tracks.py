"""Which tracks and channels the output has, and how loud they are."""

import re
import subprocess

import av
import imageio_ffmpeg
import numpy
import pytest

import farm
from jobs.errors import UsageError
from jobs.spec.options import JobSpec
from tests.support import tones
from tests.support.tones import tone

PITCHES = [300, 500, 700, 60, 1100, 1300, 1700, 1900]
PCM = ("-c:a", "pcm_s16le")


def channels(count, layout):
    return [tone(pitch, 0.1) for pitch in PITCHES[:count]], layout


def monos(count):
    return [([tone(pitch, 0.1)], "mono") for pitch in PITCHES[:count]]


def submit(path, **options):
    out = path.parent / "out"
    [file] = farm.submit(path, out, workers=0, **options).files
    assert file.status == "done", file.error
    return out / file.output, file.warnings


def heard(output):
    """For each channel of each track, the places in PITCHES of the tones that it has."""
    with av.open(str(output)) as container:
        count = len(container.streams.audio)
        configurations = {stream.codec_context.extradata[1] >> 3 & 15 for stream in container.streams.audio}
    assert configurations <= {1, 2, 6, 7}
    levels = [tones.levels(*tones.decoded(output, track)[:2], PITCHES) for track in range(count)]
    return [[numpy.flatnonzero(channel > 0.02).tolist() for channel in track] for track in levels]


def defaults(output):
    with av.open(str(output)) as container:
        return [bool(stream.disposition & av.stream.Disposition.default) for stream in container.streams.audio]


@pytest.mark.parametrize(
    "name, codec, track, expected",
    [
        ("a.ts", "ac3", channels(4, "quad(side)"), [[[0], [1], [], [], [2], [3]]]),
        ("a.ts", "ac3", channels(6, "5.1(side)"), [[[0], [1], [2], [3], [4], [5]]]),
        ("a.mov", "pcm_s16le", channels(7, "6.1"), [[[0], [1], [2], [3], [4], [4], [5], [6]]]),
        ("a.mkv", "pcm_s16le", channels(6, "5.1"), [[[0], [1], [2], [3], [4], [5]]]),
        ("a.mkv", "pcm_s16le", channels(3, "3.0"), [[[0], [1]], [[2]]]),
        ("a.mxf", "pcm_s16le", channels(8, "7.1"), [[[0], [1]], [[2], [3]], [[4], [5]], [[6], [7]]]),
    ],
)
def test_every_channel_is_kept_apart_in_a_standard_layout(tmp_path, name, codec, track, expected):
    assert heard(submit(tones.clip(tmp_path / name, [track], "-c:a", codec, seconds=0.8))[0]) == expected


@pytest.mark.parametrize(
    "marks, expected",
    [
        (("-disposition:a", "default"), [True, False, False]),
        (("-disposition:a", "0", "-disposition:a:2", "default"), [False, False, True]),
        (("-disposition:a:0", "default+visual_impaired", "-disposition:a:1", "comment"), [False, False, True]),
        (("-metadata:s:a:0", "title=Director's commentary"), [False, True, False]),
        (("-metadata:s:a:0", "title=Audiodeskription", "-metadata:s:a:1", "language=qad"), [False, False, True]),
        (("-disposition:a", "comment"), [True, False, False]),
    ],
)
@pytest.mark.parametrize("options", [{}, {"audio": "copy", "container": "mkv"}])
def test_one_track_is_the_default(tmp_path, marks, expected, options):
    path = tones.clip(tmp_path / "a.mkv", monos(3), "-c:a", "mp2", *marks, seconds=0.2)
    assert defaults(submit(path, **options)[0]) == expected


@pytest.mark.parametrize("key", ["title", "handler_name"])
def test_commentary_is_known_by_its_name_in_mp4(tmp_path, key):
    path = tones.clip(tmp_path / "a.mp4", monos(2), "-metadata:s:a:0", f"{key}=Commentary", seconds=0.2)
    assert defaults(submit(path)[0]) == [False, True]


@pytest.mark.parametrize(
    "choice, expected", [(2, [1]), ("3,1", [2, 0]), ("de", [1]), (["fra", "deu", 2], [2, 1]), ("ja,7", [0, 1, 2])]
)
def test_tracks_are_chosen_by_number_or_language(tmp_path, choice, expected):
    tags = [
        word for at, code in enumerate(["eng", "ger", "fre"]) for word in (f"-metadata:s:a:{at}", f"language={code}")
    ]
    path = tones.clip(tmp_path / "a.mkv", monos(3), *PCM, *tags, seconds=0.8, rate=8000)
    output, [warning] = submit(path, audio_tracks=choice)
    assert heard(output) == [[[at]] for at in expected] and sum(defaults(output)) == 1
    assert ("names none" if len(expected) == 3 else "leaves out") in warning


@pytest.mark.parametrize(
    "options",
    [
        {"audio_tracks": "0"},
        {"audio_tracks": "english"},
        {"audio_tracks": []},
        {"audio_tracks": "1", "audio": "none"},
        {"channels": "mono"},
        {"channels": "stereo", "audio": "copy"},
        {"loudness": 23},
        {"loudness": -23, "audio": "copy"},
    ],
)
def test_wrong_options_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        JobSpec(**options)


@pytest.mark.parametrize("choice, expected", [(None, [[[0], [1]], [[2], [3]], [[4], [4]]]), ("2,5", [[[1], [4]]])])
def test_stereo_pairs_broadcast_mono_tracks(tmp_path, choice, expected):
    path = tones.clip(tmp_path / "a.mxf", monos(5), *PCM, seconds=0.8)
    assert heard(submit(path, channels="stereo", audio_tracks=choice)[0]) == expected


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_surround_is_mixed_down_as_the_standard_says_and_does_not_clip(tmp_path, level):
    path = tones.clip(tmp_path / "a.mov", [([tone(p, level) for p in PITCHES[:6]], "5.1")], *PCM, seconds=0.8)
    samples, rate, _ = tones.decoded(submit(path, channels="stereo")[0])
    found = tones.levels(samples, rate, PITCHES[:6])
    expected = numpy.array([[1, 0, 0.707, 0, 0.707, 0], [0, 1, 0.707, 0, 0, 0.707]])
    assert found / found[0, 0] == pytest.approx(expected, abs=0.02)
    assert found[0, 0] == pytest.approx(0.1, abs=0.003) if level == 0.1 else 0.8 < abs(samples).max() < 1


def time_code(seconds, rate=48000):
    """Biphase-mark frames of 80 bits, at 25 a second."""
    sync = [0, 0, *[1] * 12, 0, 1]
    bits = [bit for frame in range(25 * seconds) for bit in [*(frame >> n & 1 for n in range(64)), *sync]]
    halves = numpy.cumsum([flip for bit in bits for flip in (1, bit)]) % 2
    return numpy.repeat(halves - 0.5, rate // 4000)


@pytest.mark.parametrize(
    "fault, side, said",
    [("hiss", 0, "left channel is dead"), ("time code", 1, "right channel holds time code"), ("quiet", 1, None)],
)
def test_stereo_fills_a_dead_or_time_code_channel(tmp_path, fault, side, said):
    times = numpy.arange(48000) / 48000
    hiss, quiet = numpy.random.default_rng(1).normal(0, 0.0005, 48000), 0.025 * numpy.sin(2 * numpy.pi * 1900 * times)
    both = numpy.tile(0.3 * numpy.sin(2 * numpy.pi * 300 * times), (2, 1))
    both[side] = {"hiss": hiss, "time code": time_code(1), "quiet": quiet}[fault]
    (tmp_path / "a.raw").write_bytes(both.T.astype("<f4").tobytes())
    path = tmp_path / "a.mkv"
    raw = ("-f", "f32le", "-ar", 48000, "-ac", 2, "-i", tmp_path / "a.raw")
    tones.ffmpeg("-f", "lavfi", "-i", "color=size=32x32:duration=1", *raw, "-c:v", "mpeg2video", *PCM, path)
    output, warnings = submit(path, channels="stereo")
    assert heard(output) == [[[0], [0] if said else [7]]]
    assert [said in warning for warning in warnings] == [True] * bool(said)


def loudness(path):
    """By FFmpeg's meter: LUFS, and the true peak in dB."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return [float(re.findall(rf"{name}: +(\S+)", text)[-1]) for name in ("I", "Peak")]


QUIET_THEN_LOUD = (
    "(0.002+0.05*gt(t,3)+0.1*gt(t,5))*(sin(2*PI*45*t)+sin(2*PI*3000*t))"  # the gates and both filters count
)


@pytest.mark.parametrize(
    "track, rate, options",
    [
        (([QUIET_THEN_LOUD], "mono"), 11025, {"loudness": -16}),
        (([QUIET_THEN_LOUD, tone(700, 0.01)], "stereo"), 48000, {"loudness": -31}),
        (([QUIET_THEN_LOUD, "0"], "stereo"), 16000, {"loudness": -23, "channels": "stereo"}),
        (channels(6, "5.1"), 8000, {"loudness": -23}),
        ("anoisesrc=a=0.3:seed=1", 48000, {"loudness": -23}),  # of which the encoder drops the top
    ],
)
def test_loudness_is_met(tmp_path, monkeypatch, track, rate, options):
    monkeypatch.setattr("jobs.planning.sound.pieces.PIECE_FRAMES", rate // 300)
    output, _ = submit(tones.clip(tmp_path / "a.mov", [track], *PCM, seconds=7, rate=rate), **options)
    assert loudness(output)[0] == pytest.approx(options["loudness"], abs=0.2)


def test_loudness_gives_way_to_clipping_and_to_silence(tmp_path):
    spiky = [f"{tone(500, 0.02)}*(1+14*exp(-pow((t-1)*200,2)))"], "mono"
    output, warnings = submit(tones.clip(tmp_path / "a.mov", [spiky, (["0"], "mono")], *PCM, rate=16000), loudness=-10)
    reached, peak = loudness(output)
    assert -1.5 < peak < -0.5 and "silent" in warnings[1]
    assert float(re.search(r"so it is at (\S+) LUFS", warnings[0])[1]) == pytest.approx(reached, abs=0.3)


@pytest.mark.parametrize("codec, level", [("libvorbis", 1.6), ("wavpack -sample_fmt s32p", 0.0006)])
def test_loudness_brings_out_no_clipping_or_rounding_of_sound_that_the_plan_decodes(tmp_path, codec, level):
    path = tones.clip(tmp_path / "a.mkv", [([tone(500, level)], "mono")], "-c:a", *codec.split(), rate=16000)
    samples, rate, _ = tones.decoded(submit(path, loudness=-23)[0])
    assert tones.breaks(samples[0], rate, 500, limit=0.03) == []
