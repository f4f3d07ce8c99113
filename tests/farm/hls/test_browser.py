"""Chromium plays a package: with its own HLS player, and through Media Source Extensions as other players do."""

import base64
import json
from pathlib import Path

import pytest

from tests.support import browser, streaming
from tests.support.results import run_farm

PLAYER = """
var video = document.querySelector("video");
var once = (target, name) => new Promise((done, fail) => {
  target.addEventListener(name, done, { once: true });
  video.addEventListener("error", () => fail(video.error.message));
});
var append = (buffer, data) => {
  buffer.appendBuffer(Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0)));
  return once(buffer, "updateend");
};
var ranges = ({ buffered }) => Array.from(buffered, (_, at) => [buffered.start(at), buffered.end(at)]);
var isWhite = () => {
  const canvas = new OffscreenCanvas(8, 8).getContext("2d");
  canvas.drawImage(video, 0, 0, 8, 8);
  return canvas.getImageData(0, 0, 8, 8).data.every((value) => value > 230);
};
var seek = async (time) => {
  video.currentTime = time;
  await Promise.all([once(video, "seeked"), new Promise((done) => video.requestVideoFrameCallback(done))]);
  return [video.videoHeight, isWhite()];
};
"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if not browser.CHROMIUM:
        pytest.skip("chromium is not installed")
    with browser.launch(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def append(tab, buffer, listing, segments):
    header = Path(listing.segment_map[0].uri).read_bytes()
    for data in (header, *map(streaming.segment_bytes, segments)):
        tab.run(f"append({buffer}, '{base64.b64encode(data).decode()}')")


def test_playback_goes_on_across_a_change_of_rung_and_after_a_seek(tab, master, tmp_path):
    (tmp_path / "page.html").write_text("<main class=page><video muted></video></main>")
    tab.open(tmp_path / "page.html")
    whole = streaming.playlist(master)
    high, _, low = (streaming.media(master, variant.uri) for variant in whole.playlists)
    sound = streaming.media(master, whole.media[0].uri)
    codecs = whole.playlists[0].stream_info.codecs.split(",")
    types = [f'{kind}/mp4; codecs="{codec}"' for kind, codec in zip(("video", "audio"), codecs, strict=True)]
    tab.run(
        PLAYER + "var source = new MediaSource(); video.src = URL.createObjectURL(source); once(source, 'sourceopen')"
    )
    tab.run(f"var [pictures, sound] = {json.dumps(types)}.map((type) => source.addSourceBuffer(type))")
    append(tab, "pictures", low, low.segments[:1])
    append(tab, "pictures", high, high.segments[1:])
    append(tab, "sound", sound, sound.segments)
    tab.run("source.endOfStream()")
    for buffer in ("pictures", "sound"):
        [span] = tab.run(f"ranges({buffer})")
        assert span == pytest.approx([0, 20], abs=0.05)

    seam = low.segments[0].duration
    assert tab.run(f"seek({seam - 0.3})") == [48, False]
    tab.run("video.play()")
    tab.wait(f"video.currentTime > {seam + 0.2} && video.videoHeight == 144")
    tab.run("video.pause()")
    assert [tab.run(f"seek({time})") for time in (12.98, 13.02, 13.18, 13.22)] == [
        [144, white] for white in (0, 1, 1, 0)
    ]
    assert tab.run("video.error") is None and tab.run("video.webkitAudioDecodedByteCount") > 0


def test_the_report_lists_the_rungs(tab, out, title):
    assert run_farm("report", out).returncode == 0
    tab.open(out / "report/index.html")
    tab.click("#files a.name", title.name)
    tab.wait("document.querySelector('#ladder')")
    assert tab.texts("#ladder td:nth-child(1)") == ["144p", "96p", "48p"]
    assert tab.texts("#ladder td:nth-child(3)") == ["160.0 kb/s", "80.0 kb/s", "30.0 kb/s"]
