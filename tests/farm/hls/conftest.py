import pytest

import farm
from tests.support.oracle import ffmpeg

LADDER = "144p:160k,96p:80k,48p:30k"
TITLE = 'Ton "2", <b>&\n#EXT-X-ENDLIST'
SUBTITLES = """1
00:00:01,000 --> 00:00:02,000
a --> b & 1 < 2

2
00:00:05,000 --> 00:00:07,500
across a seam
"""


@pytest.fixture(scope="session")
def title(tmp_path_factory):
    """20 s of MPEG-2 with two languages and subtitles. It flashes and beeps at 13 s."""
    folder = tmp_path_factory.mktemp("title")
    (folder / "words.srt").write_text(SUBTITLES)
    picture = "testsrc2=s=256x144:r=25:d=20,scroll=h=0.004,drawbox=c=white:t=fill:enable='between(n,325,329)'"
    beep = "aevalsrc='0.5*sin(2*PI*880*t)*between(t,13,13.2)':s=24000:c=stereo:d=20"
    inputs = "-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", beep, "-i", folder / "words.srt"
    coding = "-map 0 -map 1 -map 1 -map 2 -c:v mpeg2video -g 12 -bf 2 -q:v 3 -c:a pcm_s16le -c:s srt -threads 1"
    tags = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=ger -metadata:s:s:0 language=fre"
    path = folder / 'my "tape" #1%20.mkv'
    ffmpeg(*inputs, *coding.split(), *tags.split(), "-metadata:s:a:1", f"title={TITLE}", path)
    return path


@pytest.fixture(scope="session")
def out(title, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ladder")
    summary = farm.submit(title, folder, workers=0, container="hls", ladder=LADDER, sidecars=True)
    assert summary.done == 1, summary
    return folder


@pytest.fixture(scope="session")
def master(out, title):
    return out / "media" / f"{title.stem}.hls" / "master.m3u8"
