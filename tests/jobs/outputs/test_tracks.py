"""Sound and subtitles: what is carried, when it plays, and what `warnings` says of the rest."""

import av
import pytest

from jobs.model.tracks.languages import three_letters
from tests.support import clips, media
from tests.support.clips import BEEP_AT, MPEG2, clip
from tests.support.oracle import ffmpeg

SRT = "1\n00:00:00,400 --> 00:00:00,900\nSmörgås <i>one</i>\n\n2\n00:00:01,200 --> 00:00:01,700\ntwo\n"
# A DVD sub-picture of 8x2 samples: its size, its pixels, and commands that show it at once and hide it after 0.5 s.
SUBPICTURE = bytes.fromhex(
    "0026 0008 0001 0001  0000 0020 01 03 0123 04 fff0 05 000007 000001 06 0004 0006 ff  002c 0020 02 ff"
)


def subtitled(folder, suffix, codec):
    (folder / "a.srt").write_text(SRT, "utf-8")
    path = folder / f"subtitled.{suffix}"
    tags = ("-metadata:s:s", "language=swe", "-disposition:s", "forced")
    ffmpeg("-i", clip(folder / "a.mkv"), "-i", folder / "a.srt", "-c:v", "copy", "-c:s", codec, *tags, path)
    return path


def with_subpictures(folder, suffix, codec, times, seconds=2):
    plain, path = folder / "plain.mkv", folder / f"pictures.{suffix}"
    with av.open(str(clip(folder / "a.mkv", seconds=seconds))) as source, av.open(str(plain), "w") as output:
        video = output.add_stream_from_template(source.streams.video[0])
        subtitles = output.add_mux_stream("dvd_subtitle")
        packets = [packet for packet in source.demux() if packet.size]
        for packet in packets:
            packet.stream = video
        for time in times:
            packet = av.Packet(SUBPICTURE)
            packet.stream, packet.time_base, packet.duration = subtitles, packets[0].time_base, 500
            packet.pts = packet.dts = round(1000 * time)
            packets.append(packet)
        output.mux(sorted(packets, key=lambda packet: packet.dts or 0))
    ffmpeg("-i", plain, "-map", 0, "-c:v", "copy", "-c:s", codec, path)
    return path


def shown(path):
    """When each subtitle that shows anything starts, from the first picture."""
    start = clips.frame_times(path)[0]
    with av.open(str(path)) as container:
        packets = [packet for packet in container.demux(subtitles=0) if packet.size and packet.decode()]
        return [float(packet.pts * packet.time_base) - start for packet in packets]


@pytest.mark.parametrize("container", ["mp4", "mkv"])
@pytest.mark.parametrize("suffix, codec", [("mkv", "srt"), ("mkv", "ass"), ("mkv", "webvtt"), ("mp4", "mov_text")])
def test_text_subtitles_are_carried(tmp_path, suffix, codec, container):
    run = media.run(subtitled(tmp_path, suffix, codec), container=container)
    assert run.warnings == []
    assert ffmpeg("-i", run.output, "-f", "srt", "-").decode().replace("\r", "").strip() == SRT.strip()
    with av.open(str(run.output)) as output:
        [stream] = output.streams.subtitles
        assert stream.language == "swe" and stream.disposition & av.stream.Disposition.forced


def test_a_webvtt_cue_keeps_its_name_and_place(tmp_path):
    cue = "first\n00:00.400 --> 00:00.900 line:10%\none"
    (tmp_path / "a.vtt").write_text(f"WEBVTT\n\n{cue}\n")
    ffmpeg("-i", clip(tmp_path / "a.mkv"), "-i", tmp_path / "a.vtt", "-c", "copy", path := tmp_path / "b.mkv")
    assert cue in ffmpeg("-i", media.run(path, container="mkv").output, "-c:s", "copy", "-f", "webvtt", "-").decode()


@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_a_dvds_subtitles_are_carried_across_a_reset(tmp_path, container):
    path = with_subpictures(tmp_path, "vob", "copy", [0.2, 1.2])
    path.write_bytes(2 * path.read_bytes())
    run = media.run(path, container=container)
    assert shown(run.output) == pytest.approx([0.2, 1.2, 2.2, 3.2], abs=0.045)


def test_subtitles_that_first_come_late_in_a_dvd_are_found(tmp_path):
    run = media.run(with_subpictures(tmp_path, "vob", "copy", [11], seconds=12), engine="hybrid", shard_seconds=4)
    assert not run.plan.shards[0].track.deep and run.plan.warnings == ()
    assert shown(run.output) == pytest.approx([11], abs=0.045)


def test_broadcast_subtitles_need_matroska(tmp_path):
    path = with_subpictures(tmp_path, "ts", "dvbsub", [0.4, 1.2])
    assert shown(media.run(path, container="mkv").output) == pytest.approx(shown(path), abs=0.002)
    assert media.run(path).warnings[0].endswith("(dvb_subtitle, und) is left out: --container mkv would keep it")


def test_a_stereoscopic_view_is_named(tmp_path):
    path = clip(tmp_path / "a.mkv", *MPEG2, "-metadata:s:v", "stereo_mode=left_right", seconds=0.2)
    assert media.plan(path).warnings == ("its stereoscopic metadata (side by side) is left out",)


def test_other_streams_are_named(tmp_path):
    path, font = tmp_path / "b.mkv", tmp_path / "font.ttf"
    font.write_bytes(b"font")
    attach = ("-attach", font, "-metadata:s:t", "mimetype=font/ttf")
    ffmpeg("-i", clip(tmp_path / "a.mkv"), "-map", 0, "-map", 0, "-c", "copy", *attach, path)
    video, attachment = media.plan(path).warnings
    assert "video stream 1" in video and "attachment stream 2" in attachment


@pytest.mark.parametrize("tag, code", [("sv", "swe"), ("pt-BR", "por"), ("ITA", "ita"), ("ita,eng", "ita"), ("", None)])
def test_language_tags(tag, code):
    assert three_letters(tag) == code


def test_mp4_keeps_languages_and_dispositions_or_says_not(tmp_path):
    tags = ("-metadata:s:a:0", "language=de", "-metadata:s:a:1", "language=Klingon")
    marks = ("-disposition:a:0", "comment", "-disposition:a:1", "default")
    run = media.run(clip(tmp_path / "a.mkv", *MPEG2, "-c:a", "mp2", *tags, *marks, sound=2))
    with av.open(str(run.output)) as output:
        first, second = output.streams.audio
        assert (first.language, first.disposition.name, second.disposition.name) == ("deu", "comment", "default")
    assert "Klingon): its language tag is left out" in run.warnings[0]


@pytest.mark.parametrize("audio", ["aac", "copy"])
@pytest.mark.parametrize("suffix", ["ts", "vob"])
def test_a_track_that_starts_long_after_the_picture_is_found(tmp_path, suffix, audio):
    path, sound = tmp_path / f"late.{suffix}", clip(tmp_path / "sound.mkv", *MPEG2, "-c:a", "ac3", sound=1)
    video = clip(tmp_path / "video.mkv", seconds=16, size="32x32")
    ffmpeg("-i", video, "-itsoffset", 13, "-i", sound, "-map", "0:v", "-map", "1:a", "-c", "copy", path)
    run = media.run(path, audio=audio, shard_seconds=8)
    track = run.plan.shards[0].track
    assert track.primed and not track.deep and run.warnings == []
    assert clips.beep_times(run.output) == pytest.approx([13 + BEEP_AT], abs=0.04)


@pytest.mark.parametrize("engine", ["hybrid", "cascade"])
@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_a_still_is_held_for_its_sound(tmp_path, engine, container):
    path = clip(tmp_path / "a.vob", *MPEG2, "-vf", "trim=end_frame=1", "-c:a", "ac3", seconds=5, sound=1)
    run = media.run(path, engine=engine, container=container)
    assert (run.plan.frames_out, run.plan.duration) == (1, pytest.approx(5, abs=0.04))
    with av.open(str(run.output)) as output:
        packet = next(output.demux(video=0))
        assert float(packet.duration * packet.time_base) == pytest.approx(5, abs=0.04)
    assert clips.beep_times(run.output) == pytest.approx([BEEP_AT], abs=0.015)


@pytest.mark.parametrize("audio", ["aac", "copy"])
def test_a_phones_amr_is_in_sync(tmp_path, audio):
    path = clip(tmp_path / "a.3gp", "-c:v", "h263", "-c:a", "libopencore_amrnb", "-ar", 8000, "-ac", 1, sound=1)
    assert clips.beep_times(media.run(path, audio=audio).output) == pytest.approx([BEEP_AT], abs=0.03)


@pytest.mark.parametrize("video", [("-c:v", "libxvid", "-bf", 2), ("-c:v", "mpeg4", "-bf", 2)], ids=["packed", "plain"])
def test_an_avi_with_b_pictures_is_near_ffmpegs_view(tmp_path, video):
    path = clip(tmp_path / "a.avi", *video, "-c:a", "pcm_s16le", sound=1)
    source, output = (clips.beep_times(x)[0] - min(clips.frame_times(x)) for x in (path, media.run(path).output))
    assert output - source == pytest.approx(0.02, abs=0.003)


def test_a_gap_in_the_sound_is_placed(tmp_path):
    path = clip(tmp_path / "a.mkv", *MPEG2, "-af", "aselect='not(between(t,0.3,0.7))'", "-c:a", "pcm_s16le", sound=1)
    run = media.run(path)
    assert "gaps of 0.4 s in all are silent, at 0.3" in run.warnings[0]
    assert clips.beep_times(run.output) == pytest.approx([BEEP_AT], abs=0.015)


def test_an_encoders_priming_is_no_lost_sound(tmp_path):
    path = tmp_path / "a.mp4"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x48:d=1", "-f", "lavfi", "-i", "sine=d=1:r=8000", "-c:a", "aac", path)
    assert media.run(path, audio="copy").warnings == []
