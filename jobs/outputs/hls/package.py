"""Makes every file of a package from the rungs' shards, the sound and the plan's transcripts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

from av.container import OutputContainer
from av.video.stream import VideoStream

from codec.rate import levels
from jobs.model.findings import Finding, finding
from jobs.model.ladder import Step
from jobs.model.plan_format import Plan
from jobs.outputs import recording_tags, stitch
from jobs.outputs.hls import dash, labels, padding, playlists, sound, subtitles, video
from jobs.outputs.hls.renditions import Presentation, Put, VideoTrack, mean_rate, peak_rate
from jobs.spec.options import JobSpec

MANIFEST = "manifest.mpd"
_MOST_PEAK = 2  # over the mean, by Apple's rules


class RungShards(NamedTuple):
    step: Step
    files: Iterable[BinaryIO]  # in order, each read whole before the next is asked for
    level: int  # the highest H.264 level that any of them needs
    costs: Sequence[padding.ShardCost]


class Package(NamedTuple):
    playlist: bytes  # the multivariant one; all other files are put
    tracks: Presentation
    findings: tuple[Finding, ...]


def package(plan: Plan, spec: JobSpec, rungs: Sequence[RungShards], pieces: stitch.Sound, put: Put) -> Package:
    findings = recording_tags.timecode_left_out(plan.recording)
    if len(plan.chapters) > 1:
        findings.append(finding("chapters-left-out", "the chapters are left out: --container mp4 would keep them"))
    with stitch.writing(spec):
        pictures = [_write_rung(rung, plan, spec, put, findings) for rung in rungs]
        spans = pictures[0].segments
        sounds = [
            sound.write(f"sound-{at + 1}", track, pieces[at], label, spans, put, findings)
            for at, (track, label) in enumerate(zip(plan.sound, labels.of_sound(plan.sound), strict=True))
        ]
    texts = [
        subtitles.write(f"subtitles-{at + 1}", plan.transcripts[at].cues, label, spans, put)
        for at, label in enumerate(labels.of_subtitles(plan.transcripts))
    ]
    presentation = Presentation(pictures, sounds, texts, _caption_channels(plan, pictures[0]))
    for name, text in playlists.media(presentation):
        put(name, text)
    put(MANIFEST, dash.manifest(presentation))
    return Package(playlists.multivariant(presentation), presentation, (*findings, *_high_peaks(presentation)))


def _write_rung(rung: RungShards, plan: Plan, spec: JobSpec, put: Put, findings: list[Finding]) -> VideoTrack:
    def add_stream(output: OutputContainer, first: bytes) -> VideoStream:
        return stitch.add_video(output, first, plan, spec, [])

    last = plan.shards[-1]
    timing = video.Timing(last.timescale, plan.frame_rate_out(spec.fps_divisor), last.times[-1])
    filling = padding.needed(plan.shards, rung.costs, rung.step.rate)
    if filling.share:
        text = f"the rung {rung.step.name} is padded to half its peak rate, as most of it is too easy to spend that"
        findings.append(finding("peak-high", text))
    return video.write(rung.step, _frames(rung, plan, spec), timing, filling, add_stream, put)


def _frames(rung: RungShards, plan: Plan, spec: JobSpec) -> Iterator[video.Frame]:
    """Only the first frame's parameter sets reach the package, so only it is marked with the rung's level."""
    is_first = True
    for shard, frames in zip(plan.shards, stitch.checked(rung.files, plan, spec), strict=True):
        times = dict(zip(shard.kept(spec.fps_divisor), shard.kept_times(spec.fps_divisor), strict=True))
        for frame in frames:
            data = frame.data
            if is_first:
                level = levels.settled(data, rung.step.width, rung.step.height, rung.level)
                data, is_first = levels.marked(data, level), False
            yield video.Frame(data, times[frame.frame], frame.key)


def _caption_channels(plan: Plan, track: VideoTrack) -> list[str]:
    """Those that say something. Where the captions could not be read, they are taken to be on the usual one."""
    if not track.has_captions:
        return []
    found = [each.track for each in plan.transcripts if re.fullmatch("CC[1-4]", each.track)]
    return found or ["CC1"] * any(each.code == "captions-not-indexed" for each in plan.findings)


def _high_peaks(presentation: Presentation) -> Iterator[Finding]:
    for track in presentation.video:
        ratio = peak_rate(track.segments, presentation.target_duration) / mean_rate(track.segments)
        if ratio > _MOST_PEAK:
            yield finding("peak-high", f"the rung {track.folder} peaks at {ratio:.1f} times its mean rate")
