"""Reported files of RealMedia, 360-degree video and awkward sound, with the right values."""

import av
import numpy
import pyarrow.dataset
import pytest

import farm
from tests.support import clips, tones


@pytest.fixture
def case(corpus, tmp_path):
    def submit(name, **options):
        path = corpus.parent / "cases" / name
        if not path.exists():
            pytest.skip("the corpus has no cases beside it")
        [file] = farm.submit(path, tmp_path, workers=0, **options).files
        assert file.status == "done", file.error
        return path, tmp_path / file.output, file

    return submit


@pytest.mark.parametrize("shard_seconds", [10, 1])
def test_realvideo_2_has_ffmpegs_frames_evenly_spaced(case, tmp_path, shard_seconds):
    path, output, file = case("rv20_svt.rm", shard_seconds=shard_seconds, preset="ultrafast", crf=12)
    assert min(clips.psnr(*pair) for pair in zip(clips.lumas(path), clips.lumas(output), strict=True)) > 40
    assert clips.frame_times(output) == pytest.approx([0.041 * frame for frame in range(144)], abs=0.003)
    assert pyarrow.dataset.dataset(tmp_path / "manifests/index", format="arrow").count_rows() == 5
    assert not any("damage" in warning for warning in file.warnings)


def test_what_follows_a_cut_in_realmedia_is_no_picture(case):
    _, output, file = case("rv40_cut.rmvb", preset="ultrafast")
    assert (file.frames_out, file.duration) == (229, pytest.approx(9.55, abs=0.01))
    samples, rate, unevenness = tones.decoded(output)
    assert samples.shape[1] / rate == pytest.approx(9.28, abs=0.03) and unevenness < 0.001


def test_a_360_degree_view_is_named_as_left_out(case):
    [warning] = case("spherical.mp4", scale="1/4", preset="ultrafast", fps_divisor=10)[2].warnings
    assert "360-degree" in warning and "left out" in warning


@pytest.mark.parametrize("audio", ["aac", "copy"])
def test_a_dvds_tone_is_unbroken(case, audio):
    _, output, file = case("steady_tone.vob", audio=audio)
    samples, rate, unevenness = tones.decoded(output)
    pitch = abs(numpy.fft.rfft(samples[0, rate : 2 * rate])).argmax()
    assert tones.breaks(samples[0], rate, pitch) == [] and unevenness < 0.001 and file.warnings == ()


@pytest.mark.parametrize(
    "name, options, channels, default",
    [
        ("imx_8ch.mxf", {}, [2] * 4, 0),
        ("ac3_quad.ts", {}, [6], 0),
        ("two_default.mkv", {}, [1, 1], 0),
        ("described_first.ts", {}, [1, 1], 1),
        ("xdcam_8mono.mxf", {"channels": "stereo"}, [2] * 4, 0),
    ],
)
def test_tracks_and_the_default(case, name, options, channels, default):
    output = case(name, **options)[1]
    with av.open(str(output)) as container:
        assert [stream.channels for stream in container.streams.audio] == channels
    head = output.read_bytes().split(b"mdat")[0]
    headers = head.split(b"tkhd")[2 : 2 + len(channels)]  # of version 0
    assert [header[3] & 1 for header in headers] == [at == default for at in range(len(channels))]  # enabled
    assert len({header[34:36] for header in headers}) == 1  # alternate_group
