import pytest

from jobs.sources.words.subtitle_text import plain
from tests.support import media
from tests.support.clips import clip
from tests.support.oracle import ffmpeg

SRT = "1\n00:00:00,200 --> 00:00:00,900\n<i>Déjà</i> vu\nagain\n\n2\n00:00:01,500 --> 00:00:05,000\n1 & 2\n"


@pytest.mark.parametrize(
    "codec, packet, text",
    [
        ("subrip", b'{\\an8}<font color="red">a</font> <script>b</script> 1<2\r\n\r\nc', "a <script>b</script> 1<2\nc"),
        ("subrip", "café\x1b[2J\0".encode("cp1252"), "café [2J"),
        ("webvtt", b"<v Ann>a &lt;b&gt; &amp; <00:01.000>c", "a <b> & c"),
        ("ass", rb"0,0,Default,,0,0,0,,{\i1}a, b\Nc\hd{\p1}m 0 0 l 1 1{\p0} \{e\}", "a, b\nc d {e}"),
        ("mov_text", b"\0\6\xfe\xff\0a\0b" + b"\0\0\0\x08styl", "ab"),
    ],
)
def test_markup_goes_and_text_stays(codec, packet, text):
    assert plain(codec, packet) == text


@pytest.mark.parametrize("codec, suffix", [("srt", "mkv"), ("ass", "mkv"), ("webvtt", "mkv"), ("mov_text", "mp4")])
def test_text_tracks_are_put_on_the_outputs_timeline(tmp_path, codec, suffix):
    (tmp_path / "a.srt").write_text(SRT)
    path, video = tmp_path / f"a.{suffix}", clip(tmp_path / "plain.mkv", "-c:v", "mpeg4", size="64x48")
    options = f"-c:v copy -c:s {codec} -metadata:s:s language=fra -output_ts_offset {3 * (suffix == 'mkv')}"
    ffmpeg("-i", video, "-i", tmp_path / "a.srt", *options.split(), path)
    [track] = media.plan(path).transcripts
    assert track[:4] == ("stream 1", "fra", ((0.2, 0.9, "Déjà vu\nagain"), (1.5, 2.0, "1 & 2")), False)
