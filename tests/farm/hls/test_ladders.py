"""Which rungs a source gets, at what rates, and what odd sources become."""

from fractions import Fraction

import av
import pytest

import farm
from codec.contract import Video
from jobs.model import ladder
from jobs.spec.options import JobSpec
from tests.support import streaming, words
from tests.support.clips import MPEG2, beep_times, clip
from tests.support.oracle import ffmpeg
from tests.support.results import rows

FOUR = "720p:3000k,480p:1400k,360p:800k,240p:400k"


def steps(width, height, aspect=1, **options):
    video = Video("mpeg2video", width, height, "yuv420p", Fraction(25), Fraction(aspect))
    return ladder.steps(video, JobSpec(container="hls", **options))


def submit(source, **options):
    out = source.parent / f"{source.stem}-out"
    [result] = farm.submit(source, out, workers=0, container="hls", **options).files
    assert result.status == "done", result.error
    assert farm.verify(out).problems == ()
    return out, out / result.output


def generated(path, graph, *options):
    ffmpeg("-f", "lavfi", "-i", graph, "-threads", 1, *(options or MPEG2), path)
    return path


def test_listed_rungs_have_square_samples():
    made, findings = steps(1440, 1080, "4/3", ladder=FOUR)
    assert made == [(1280, 720, 3_000_000), (854, 480, 1_400_000), (640, 360, 800_000), (426, 240, 400_000)]
    assert findings == []
    assert steps(1080, 1920, ladder="720p:3M")[0] == [(720, 1280, 3_000_000)]


def test_a_listed_rung_is_not_enlarged():
    made, [finding] = steps(720, 576, "64/45", ladder=FOUR)
    assert made[:2] == [(1024, 576, 3_000_000), (854, 480, 1_400_000)] and finding.code == "rung-left-out"
    assert [step.name for step in steps(720, 480, "8/9", ladder=FOUR)[0]] == ["480p", "360p", "240p"]
    assert steps(176, 144, ladder=FOUR)[0] == [(176, 144, 400_000)]


def test_auto_starts_at_the_size_of_the_source_or_of_scale():
    assert [step.height for step in steps(720, 576, "16/15")[0]] == [576, 480, 360, 240, 144]
    assert steps(1920, 1080, scale="720p")[0][0] == (1280, 720, 0)
    assert len(steps(7680, 4320)[0]) == 8 and steps(8192, 1000)[0][0] == (4096, 500, 0)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"ladder": "720p"}, "rungs such as"),
        ({"ladder": ""}, "rungs such as"),
        ({"ladder": []}, "0 rungs"),
        ({"ladder": "721p:1M"}, "even number"),
        ({"ladder": "720p:300"}, "bits a second"),
        ({"ladder": "720p:1M,720P:2M"}, "twice"),
        ({"ladder": [f"{n}0p:1M" for n in range(10, 19)]}, "9 rungs"),
        ({"ladder": FOUR, "crf": 20}, "each decide"),
        ({"ladder": "auto", "container": "mp4"}, "add --container hls"),
        ({"bitrate": "1M"}, "leave out bitrate"),
        ({"codec": "hevc"}, "H.264"),
        ({"audio": "copy"}, "AAC"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(farm.UsageError, match=message):
        farm.submit(tmp_path, tmp_path / "out", **{"container": "hls", **options})


def test_a_ladder_has_one_spelling():
    assert JobSpec(container="hls", ladder=["240p:0.4M", " 720P : 3000000"]).ladder == "720p:3000k,240p:400k"


def test_auto_gives_a_hard_title_more_rungs_and_higher_rates(tmp_path):
    graphs = {"easy": "smptebars=s=480x360:d=0.4", "hard": "testsrc2=s=480x360:d=0.4,noise=alls=20:allf=t"}
    easy, hard = (rows(submit(generated(tmp_path / f"{n}.ts", g))[0], "rungs", "place") for n, g in graphs.items())
    assert [rung["rung"] for rung in hard] == ["360p", "240p", "144p"] and len(easy) < 3
    assert hard[0]["bitrate"] > 5 * easy[0]["bitrate"]
    assert [rung["bitrate"] for rung in hard] == pytest.approx([rung["target_bitrate"] for rung in hard], rel=0.06)


def test_a_burst_is_held_to_twice_the_mean(tmp_path):
    graph = "testsrc2=s=96x64:r=10:d=36,noise=alls=60:allf=t:enable='between(t,12,18)'"
    out, master = submit(generated(tmp_path / "a.ts", graph), ladder="64p:40k,32p:16k")
    for variant in streaming.playlist(master).playlists:
        peak, mean = streaming.rates(streaming.media(master, variant.uri))
        assert 1.5 * mean < peak <= 2 * mean
    assert [rung["bitrate"] for rung in rows(out, "rungs", "place")] == pytest.approx([40_000, 16_000], rel=0.01)


@pytest.mark.parametrize("options", [{}, {"ladder": "64p:60k", "shard_seconds": 18}], ids=["auto", "long shards"])
def test_a_title_that_is_mostly_blank_keeps_to_twice_its_mean(tmp_path, options):
    graph = "testsrc2=s=96x64:r=10:d=36,noise=alls=30:allf=t,drawbox=c=blue:t=fill:enable='not(between(t,12,17.9))'"
    out, master = submit(generated(tmp_path / "a.ts", graph), deinterlace="off", **options)
    [variant], [rung] = streaming.playlist(master).playlists, rows(out, "rungs")
    peak, mean = streaming.rates(streaming.media(master, variant.uri))
    assert 1.8 * mean < peak <= 2 * mean and rung["bitrate"] < mean / 1.5 and mean < 1.05 * rung["target_bitrate"]
    assert (variant.stream_info.bandwidth, variant.stream_info.average_bandwidth) == pytest.approx((peak, mean), 0.01)
    assert ["is padded" in row["message"] for row in rows(out, "findings") if row["code"] == "peak-high"] == [True]
    assert len(ffmpeg("-i", master, "-f", "rawvideo", "-pix_fmt", "gray", "-")) == 360 * 96 * 64


def test_each_rung_has_the_level_of_its_own_rate(tmp_path):
    source = generated(tmp_path / "a.ts", "testsrc2=s=352x288:d=0.4,noise=alls=60:allf=t")
    _, master = submit(source, ladder="288p:15M,48p:200k", deinterlace="off")
    for variant, is_high in zip(streaming.playlist(master).playlists, (True, False), strict=True):
        listing = streaming.media(master, variant.uri)
        with streaming.opened(listing, listing.segments) as container:
            level = container.streams.video[0].codec_context.extradata[3]
        assert (level > 30) == is_high  # level 3 holds both sizes, but only 12.5 Mb/s
        assert variant.stream_info.codecs == f"avc1.6400{level:02x}"


def test_rates_that_cannot_be_met(tmp_path):
    source = clip(tmp_path / "a.ts", size="96x64", seconds=1)
    [result] = farm.submit(source, tmp_path / "low", workers=0, container="hls", ladder="64p:1k").files
    assert result.status == "failed" and "64p:1k cannot be met" in result.error
    out, _ = submit(source, ladder="64p:100M")
    assert "budget-not-filled" in [row["code"] for row in rows(out, "findings")]


@pytest.mark.parametrize(
    "options, coding, lengths",
    [
        ({"shard_seconds": 1}, "-g 25", [6, 6, 1]),  # short shards share a segment
        ({}, "-g 600", [4.36, 4.36, 4.28]),  # a long GOP is cut into several
        ({"fps_divisor": 5}, "-g 25", [6, 3.6, 3.4]),
    ],
)
def test_segments_do_not_follow_shards(tmp_path, options, coding, lengths):
    source = clip(tmp_path / "a.mp4", "-c:v", "mpeg4", *coding.split(), seconds=13, size="64x48")
    _, master = submit(source, ladder="48p:40k", **options)
    assert [segment.duration for segment in streaming.media(master, "48p/index.m3u8").segments] == lengths


def test_uneven_frames_keep_their_times(tmp_path):
    graph = "testsrc2=s=64x48:r=50:d=16,select='lt(t,1)+not(mod(n,7))*not(between(t,5,13))'"
    source = generated(tmp_path / "a.mkv", graph, "-fps_mode", "vfr", "-c:v", "mpeg4", "-g", 20)
    _, master = submit(source)
    listing = streaming.media(master, "48p/index.m3u8")
    with av.open(str(source)) as container:
        given = [image.time for image in container.decode(video=0)]
    assert sorted(packet[0] for packet in streaming.packets(listing, listing.segments)) == pytest.approx(
        given, abs=2e-3
    )
    assert max(round(segment.duration) for segment in listing.segments) <= listing.target_duration


def test_one_frame_with_sound_that_outlasts_it(tmp_path):
    source = tmp_path / "a.mkv"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x48:d=0.08", "-f", "lavfi", "-i", "sine=r=8000:d=14", *MPEG2, source)
    _, master = submit(source)
    listing = streaming.media(master, "sound-1/index.m3u8")
    assert listing.target_duration == 6 and sum(each.duration for each in listing.segments) == pytest.approx(
        14, abs=0.3
    )


def test_pictures_that_start_after_the_sound(tmp_path):
    plain, source = clip(tmp_path / "plain.mkv", size="64x48", sound=1), tmp_path / "a.mkv"
    ffmpeg("-itsoffset", 0.6, "-i", plain, "-i", plain, "-map", "0:v", "-map", "1:a", "-c", "copy", source)
    _, master = submit(source)
    listing = streaming.media(master, "48p/index.m3u8")
    assert streaming.packets(listing, listing.segments)[0][0] == pytest.approx(0.6, abs=0.01)
    assert beep_times(master.parent / "sound-1/index.m3u8") == pytest.approx([1], abs=0.01)


def test_captions_are_declared_kept_in_every_rung_and_offered_as_subtitles(tmp_path):
    source = words.with_captions(tmp_path / "a.m2v", words.pairs(*words.pop_on("Hello"), words.ERASE), seconds=2)
    _, master = submit(source, ladder="48p:60k,32p:40k")
    whole = streaming.playlist(master)
    [declared] = (each for each in whole.media if each.type == "CLOSED-CAPTIONS")
    assert declared.instream_id == "CC1"
    for variant in whole.playlists:
        assert variant.stream_info.closed_captions.strip('"') == declared.group_id
        listing = streaming.media(master, variant.uri)
        with streaming.opened(listing, listing.segments) as container:
            assert sum(image.side_data.get("A53_CC") is not None for image in container.decode(video=0)) == 60
    assert "Hello" in (master.parent / "subtitles-1" / "00001.vtt").read_text()


@pytest.mark.parametrize(
    "rate, fields, options, frames",
    [("50", "tinterlace=interleave_top", {"field_rate": True}, 50), ("24000/1001", "telecine", {}, 24000 / 1001)],
    ids=["field rate", "pulldown"],
)
def test_rungs_have_the_frames_that_the_scan_gives(tmp_path, rate, fields, options, frames):
    graph = f"testsrc2=s=96x64:r={rate}:d=14,scroll=h=0.02,{fields},setfield=tff"
    source = generated(tmp_path / "a.ts", graph, *MPEG2, "-flags", "+ildct+ilme")
    _, master = submit(source, ladder="64p:100k", **options)
    for variant in streaming.playlist(master).playlists:
        listing = streaming.media(master, variant.uri)
        assert variant.stream_info.frame_rate == round(frames, 3) and len(listing.segments) == 3
        assert len(streaming.media(master, variant.uri.replace("index", "iframes")).segments) == 3
        counts = [len(streaming.packets(listing, [segment])) for segment in listing.segments]
        assert counts == pytest.approx([segment.duration * frames for segment in listing.segments], abs=0.01)
