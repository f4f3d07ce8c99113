"""A package against Apple's authoring rules, as the m3u8 package and FFmpeg read it."""

import io
import shutil
import subprocess
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av
import pytest
from mpegdash.parser import MPEGDASHParser

from tests.support import streaming
from tests.support.clips import beep_times, lumas, psnr
from tests.support.oracle import ffmpeg


@pytest.fixture(scope="module")
def variants(master):
    return [(each.stream_info, streaming.media(master, each.uri)) for each in streaming.playlist(master).playlists]


def renditions(master, kind):
    return [(each, streaming.media(master, each.uri)) for each in streaming.playlist(master).media if each.type == kind]


def test_variants_are_described(variants):
    assert [info.resolution for info, _ in variants] == [(256, 144), (170, 96), (86, 48)]
    for info, listing in variants:
        with streaming.opened(listing, listing.segments[:1]) as container:
            context = container.streams.video[0].codec_context
            assert info.codecs == f"avc1.{context.extradata[1:4].hex()},mp4a.40.2"
            assert (context.width, context.height, context.sample_aspect_ratio) == (*info.resolution, 1)
        assert (info.frame_rate, info.audio, info.subtitles, info.closed_captions) == (25, "audio", "subtitles", "NONE")
        assert (listing.target_duration, listing.playlist_type, listing.is_endlist) == (6, "vod", True)


def test_segments_open_with_an_idr_picture_and_are_aligned_and_continuous(variants):
    timings = []
    for _, listing in variants:
        assert [segment.duration for segment in listing.segments[:2]] == pytest.approx([6, 6], abs=0.3)
        each = [streaming.packets(listing, [segment]) for segment in listing.segments]
        assert [packets[0][3][4] & 31 for packets in each] == [5] * 4
        assert [len(packets) / 25 for packets in each] == [segment.duration for segment in listing.segments]
        timings.append([packet[:2] for packets in each for packet in packets])
    assert timings[0] == timings[1] == timings[2]
    assert sorted(shown for shown, _ in timings[0]) == [Fraction(frame, 25) for frame in range(500)]
    assert {later[1] - earlier[1] for earlier, later in pairwise(timings[0])} == {Fraction(1, 25)}


def test_rates_are_met_and_declared_with_the_sound(master, variants):
    others = [[streaming.rates(listing) for _, listing in renditions(master, kind)] for kind in ("AUDIO", "SUBTITLES")]
    more_peak, more_mean = (sum(max(rates[at] for rates in kind) for kind in others) for at in (0, 1))
    for (info, listing), wanted in zip(variants, (160_000, 80_000, 30_000), strict=True):
        size = sum(len(packet[3]) for packet in streaming.packets(listing, listing.segments))
        assert 8 * size / 20 == pytest.approx(wanted, rel=0.012)
        peak, mean = streaming.rates(listing)
        assert info.bandwidth == pytest.approx(peak + more_peak, rel=0.001)
        assert info.average_bandwidth == pytest.approx(mean + more_mean, rel=0.001)
        assert peak <= 2 * mean


def test_ffmpeg_plays_each_rung_in_step_with_its_sound(master, title, tmp_path):
    package = shutil.copytree(master.parent, tmp_path / "plain")  # FFmpeg takes a folder's # for a part of a URL
    for rung, size in enumerate(("256:144", "170:96", "86:48")):
        ours, theirs = tmp_path / f"{rung}.nut", tmp_path / f"{rung}.y4m"
        ffmpeg("-xerror", "-copyts", "-i", package / master.name, "-map", f"0:v:{rung}", "-c:v", "rawvideo", ours)
        ffmpeg("-i", title, "-vf", f"scale={size}", theirs)
        shown, given = lumas(ours), lumas(theirs)
        assert len(shown) == 500 and min(map(psnr, shown, given)) > 25
        assert [number for number, luma in enumerate(shown) if luma.mean() > 220] == list(range(325, 330))
    assert beep_times(package / "sound-2" / "index.m3u8") == pytest.approx([13], abs=0.002)


def test_each_entry_of_an_i_frame_playlist_decodes_alone(master, variants):
    entries = streaming.playlist(master).iframe_playlists
    for entry, (info, whole) in zip(entries, variants, strict=True):
        listing = streaming.media(master, entry.uri)
        assert listing.is_i_frames_only and entry.iframe_stream_info.resolution == info.resolution
        assert [each.duration for each in listing.segments] == [each.duration for each in whole.segments]
        assert entry.iframe_stream_info.bandwidth == pytest.approx(streaming.rates(listing)[0], rel=0.01)
        for segment in listing.segments:
            with streaming.opened(listing, [segment]) as container:
                [image] = (
                    container.streams.video[0].decode(next(container.demux())) or container.streams.video[0].decode()
                )
            assert image.key_frame and not image.is_corrupt


def test_sound_has_languages_and_a_title_stays_text(master, variants):
    sounds = renditions(master, "AUDIO")
    described = [(each.name, each.language, each.default, each.channels) for each, _ in sounds]
    assert described == [("en", "en", "YES", "2"), ("Ton '2', <b>& #EXT-X-ENDLIST", "de", "NO", "2")]
    for _, listing in sounds:
        lengths = [[segment.duration for segment in each.segments] for each in (listing, variants[0][1])]
        assert lengths[0] == pytest.approx(lengths[1], abs=0.05)
        times = [packet[0] for segment in listing.segments for packet in streaming.packets(listing, [segment])]
        assert {later - earlier for earlier, later in pairwise(times)} == {Fraction(1024, 24000)}


def test_subtitles_are_in_each_segment_that_they_show_in(master):
    [(rendition, listing)] = renditions(master, "SUBTITLES")
    texts = [streaming.segment_bytes(segment).decode() for segment in listing.segments]
    assert rendition.language == "fr" and all(text.startswith("WEBVTT\nX-TIMESTAMP-MAP=") for text in texts)
    assert "00:00:01.000 --> 00:00:02.000\na --&gt; b &amp; 1 &lt; 2\n" in texts[0]
    assert ["00:00:05.000 --> 00:00:07.500\nacross a seam" in text for text in texts] == [True, True, False, False]
    assert "across a seam" in master.parent.with_suffix(".fre.vtt").read_text()


def test_the_dash_manifest_names_the_same_segments(master, variants):
    path = master.with_name("manifest.mpd")
    video, *sounds, text = MPEGDASHParser.parse(path.read_text()).periods[0].adaptation_sets
    assert [each.lang for each in (*sounds, text)] == ["en", "de", "fr"]
    parts = ((master.parent / text.representations[0].id / name).read_bytes() for name in ("init.mp4", "00001.m4s"))
    with av.open(io.BytesIO(b"".join(parts))) as container:
        samples = [(packet.pts, bytes(packet)) for packet in container.demux() if packet.size]
    assert [time for time, _ in samples] == [0, 1000, 2000, 5000, 7500] and b"across a seam" in samples[3][1]
    listings = [listing for _, listing in (*variants, *renditions(master, "AUDIO"))]
    for representation, listing in zip(
        (r for each in (video, *sounds) for r in each.representations), listings, strict=True
    ):
        [template] = representation.segment_templates
        lengths = [
            entry.d / template.timescale
            for entry in template.segment_timelines[0].Ss
            for _ in range((entry.r or 0) + 1)
        ]
        assert lengths == pytest.approx([segment.duration for segment in listing.segments], abs=1e-4)
        pattern = template.media.replace("$RepresentationID$", representation.id).replace("$Number%05d$", "{:05}")
        names = [master.parent / pattern.format(number) for number in range(1, len(lengths) + 1)]
        assert names == [Path(segment.uri) for segment in listing.segments]
    assert "<b>" not in path.read_text()


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs Debian's FFmpeg, which reads DASH")
def test_ffmpeg_reads_the_dash_manifest(master, tmp_path):
    package = shutil.copytree(master.parent, tmp_path / "plain")
    command = (
        "ffprobe -v error -count_frames -select_streams v:1 -show_entries stream=height,nb_read_frames -of csv=p=0"
    )
    found = subprocess.run([*command.split(), package / "manifest.mpd"], capture_output=True, text=True, check=True)
    assert set(found.stdout.split()) == {"96,500"}
