"""Profiles: what they set, what overrides them, and access copies against our MediaConch policy."""

import os
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import pytest

import farm
from jobs.spec.profiles import PROFILES
from jobs.spec.request import make_request
from tests.support.clips import MPEG2, clip
from tests.support.oracle import ffmpeg

DOCS = Path(__file__).parents[2] / "docs"
INTERLACING = "tinterlace=interleave_bottom,setfield=bff"
MASTERS = {  # the picture, the sound and their coding; then the copy's lines and frame rate
    "ntsc": (
        f"s=720x486:r=60000/1001,{INTERLACING},setsar=9/10",
        "r=96000",
        "-c:v ffv1 -pix_fmt yuv422p10le",
        480,
        "60000/1001",
    ),
    "unflagged film": ("s=720x486:r=30000/1001", "r=44100", "-c:v v210", 480, "60000/1001"),
    "pal": (f"s=720x576:r=50,{INTERLACING},setsar=16/15", "r=32000", "-c:v mjpeg -pix_fmt yuvj422p", 576, 50),
}


def spec(job=None, **options):
    return make_request("in", "out", job, None, options, index_only=False).spec


def made(source, folder, **options):
    [result] = farm.submit(source, folder, workers=0, **options).files
    assert result.status == "done", result.error
    return folder / result.output


def conforms(path):
    command = ["mediaconch", "-p", DOCS / "policies/access.xml", path]
    report = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"HOME": str(path.parent)})
    assert report.stdout.startswith(("pass!", "fail!")), report
    return report.stdout.startswith("pass!")


@pytest.fixture(scope="module", params=MASTERS)
def access_copy(request, tmp_path_factory):
    picture, sound, coding, lines, rate = MASTERS[request.param]
    folder = tmp_path_factory.mktemp("access")
    inputs = "-f", "lavfi", "-i", f"testsrc2={picture}", "-f", "lavfi", "-i", f"sine={sound}"
    ffmpeg(*inputs, "-t", 0.4, *coding.split(), "-c:a", "pcm_s24le", folder / "master.mkv")
    return made(folder / "master.mkv", folder / "out", profile="access"), lines, Fraction(rate)


def test_an_access_copy_has_the_shape_and_rate_of_its_standard(access_copy):
    path, lines, rate = access_copy
    with av.open(str(path)) as container:
        video, sound = container.streams.video[0], container.streams.audio[0]
        assert (video.width, video.height, video.display_aspect_ratio) == (720, lines, Fraction(4, 3))
        assert (video.average_rate, video.frames, video.color_range) == (rate, round(0.4 * rate), 1)
        assert (sound.name, sound.rate, sound.channels) == ("aac", 48000, 2)


@pytest.mark.skipif(not shutil.which("mediaconch"), reason="mediaconch is not installed")
def test_the_policy_passes_an_access_copy_and_fails_others(access_copy, tmp_path):
    path = access_copy[0]
    assert conforms(path)
    for number, change in enumerate(["-ar 44100", "-ac 1", "-c:a copy -aspect 3:2"]):
        ffmpeg("-i", path, "-c:v", "copy", *change.split(), "-movflags", "faststart", tmp_path / f"{number}.mp4")
        assert not conforms(tmp_path / f"{number}.mp4")


def test_access_leaves_other_progressive_pictures_alone(tmp_path):
    with av.open(str(made(clip(tmp_path / "a.ts", seconds=1), tmp_path / "out", profile="access"))) as container:
        assert container.streams.video[0].frames == 25


@pytest.mark.parametrize("profile, size", [("web", (1024, 576)), ("proxy", (640, 360))])
def test_web_and_proxy_have_square_samples(tmp_path, profile, size):
    source = clip(tmp_path / "a.ts", *MPEG2, "-aspect", "16:9", "-ac", 1, size="720x576", seconds=0.2, sound=1)
    with av.open(str(made(source, tmp_path / "out", profile=profile))) as container:
        video = container.streams.video[0]
        assert (video.width, video.height, video.sample_aspect_ratio, container.streams.audio[0].channels) == (
            *size,
            1,
            2,
        )


@pytest.mark.parametrize("name", PROFILES)
def test_the_docs_show_each_profile_in_full(tmp_path, name):
    shown = re.search(rf"## {name}\n.*?```toml\n(.*?)```", (DOCS / "reference/profiles.md").read_text(), re.DOTALL)[1]
    (tmp_path / "shown.toml").write_text(shown)
    (tmp_path / "named.toml").write_text(f'profile = "{name}"')
    assert spec(tmp_path / "shown.toml") == spec(tmp_path / "named.toml") == spec(profile=name) != spec()


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"profile": "web", "scale": "720p"}, {"scale": "720p", "loudness": -16}),
        ({"profile": "web", "audio": "copy"}, {"channels": "keep", "loudness": None}),
        ({"profile": "web", "bitrate": "20M"}, {"maxrate": None}),
        ({"profile": "web", "bitrate": "2M"}, {"maxrate": 8_000_000}),
        ({"profile": "web", "container": "hls"}, {"maxrate": None, "ladder": "auto", "scale": "1080p"}),
        ({"profile": "proxy", "container": "hls", "ladder": "240p:300k"}, {"crf": 23}),
        ({"profile": "access", "field_rate": False}, {"field_rate": False, "crop": "sd"}),
        ({"profile": "access", "deinterlace": "off", "size": "1GB"}, {"field_rate": False, "crf": 23}),
    ],
)
def test_options_override_a_profile(options, expected):
    assert {name: getattr(spec(**options), name) for name in expected} == expected


@pytest.mark.parametrize("options", [{"profile": "archive"}, {"profile": ["web"]}, {"audio_rate": 47000}])
def test_an_unknown_choice_is_refused(options):
    with pytest.raises(farm.UsageError, match="use one of"):
        spec(**options)
