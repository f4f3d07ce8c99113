"""Plans a source: its frames and their times, its engine, and its shards."""

import bisect
from array import array
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import av
import numpy as np

from codec.contract import HIDDEN, CodecError, Video
from jobs.errors import NotVideo, SourceError
from jobs.model import engines, timeline
from jobs.model.cells import Cell
from jobs.model.findings import finding
from jobs.model.plan_format import Plan, Span, Splice, Track
from jobs.model.timeline import Timeline
from jobs.model.tracks.sound import Put
from jobs.planning import (
    disc_facts,
    frame_table,
    irregularities,
    sharding,
    source_lengths,
    stream_choice,
    transport_table,
)
from jobs.planning.companions import Companions
from jobs.planning.frame_table import Order, Table
from jobs.planning.picture import facts as picture_facts
from jobs.planning.picture import scan
from jobs.planning.stream_choice import LateStreams
from jobs.planning.transcripts import Gatherer
from jobs.sources import damaged_start, demux, framing, placed, priming, streams
from jobs.sources.coded import Coded
from jobs.sources.discs import encryption
from jobs.sources.recording.reader import RecordingReader
from jobs.spec.options import JobSpec
from jobs.storage.shared_reads import Shared, shared
from jobs.storage.source import Source

_MAX_HOLD_SECONDS = 86400
_MOST_STARTS = 3  # after so many a deep probe is cheaper
_MAX_SOUND_LEAD = 0.035  # seconds


def plan_source(source: Source, spec: JobSpec, index_only: bool = False, put: Put | None = None) -> Plan:
    """Sound and subtitles are set aside with `put`; without it, there is no sound. Raises NotVideo or SourceError."""
    try:
        return _plan_with_late_streams(source, spec, index_only, put)
    except NotVideo as error:
        raise damaged_start.refusal(source, error) from error.__cause__
    except (av.FFmpegError, OSError) as error:
        raise SourceError(f"cannot read the file: {error.strerror or error}") from error
    except CodecError as error:
        raise SourceError(str(error)) from error


def _plan_with_late_streams(source: Source, spec: JobSpec, index_only: bool, put: Put | None) -> Plan:
    """Each way reads more than the one before."""
    try:
        return _plan_primed(source, spec, index_only, put)
    except LateStreams as late:
        splices = stream_choice.find_splices(source, spec) if late.format == "mpegts" else ()
    if splices:
        source = demux.spliced(source, splices)
        with suppress(LateStreams):
            return _plan_primed(source, spec, index_only, put, splices)
    with shared(source) as reading:
        return _plan(source, reading, spec, index_only, put, True, splices)


def _plan_primed(
    source: Source, spec: JobSpec, index_only: bool, put: Put | None, splices: tuple[Splice, ...] = ()
) -> Plan:
    """Raises LateStreams if the whole file must be probed."""
    with shared(source) as reading:
        format, primed, start = "", priming.listed(source, reading), 0
        for _ in range(_MOST_STARTS):
            try:
                return _plan(source, reading, spec, index_only, put, False, splices, primed, start)
            except LateStreams as late:
                format, primed, start = late.format, late.primed, late.start
            if not primed:
                break
    raise LateStreams(format)


def _plan(
    source: Source,
    reading: Shared,
    spec: JobSpec,
    index_only: bool,
    put: Put | None,
    deep: bool = False,
    splices: tuple[Splice, ...] = (),
    primed: tuple[Span, ...] = (),
    start: int = 0,
) -> Plan:
    with ExitStack() as stack:
        found_further_in = None
        try:
            opening = stack.enter_context(demux.open_shared(source, reading, None, deep, primed))
        except av.FFmpegError as error:
            if not (found_further_in := damaged_start.format_further_in(source)):
                raise streams.unopenable(source, error) from error
            opening = stack.enter_context(demux.open_shared(source, reading, found_further_in, deep, primed))
        if streams.is_motion_jpeg(opening.container):
            opening = stack.enter_context(demux.open_shared(source, reading, "mjpeg"))
        if demux.format_of(opening.container) == "mpeg" and not deep:
            encryption.refuse_if_scrambled(source)
        chosen = stream_choice.select(opening, spec, deep, splices, start)
        stream, track, video = chosen.video, chosen.track, streams.describe(chosen.video)
        if not video.width:
            streams.check_declared_size(source, track.format, track.number)
        companions = Companions(opening, chosen, video, spec, index_only, put, stack)
        words, recording = companions.words, RecordingReader(source, stream, video)
        tabulate = partial(_tabulate, video=video, track=track, spec=spec, words=words)
        if placed.may_be_regular(track, video):
            table = transport_table.scan(opening, companions, tabulate)
        else:
            table = tabulate(recording.watching(companions.beside(companions.packets())))
        companions.end()
        chosen, track = companions.chosen, companions.chosen.track
        converted = words.finish("" if index_only else spec.extension)
        chosen = chosen._replace(doubtful=[each for each in chosen.doubtful if each.index not in converted])
        time_base = stream.time_base or 1 / video.frame_rate
        order = frame_table.display_order(table, video, track.format, time_base, stream.codec_context.has_b_frames)
        if not order.shown:
            raise SourceError(f"the {video.codec} stream holds no picture that can be decoded")
        if len(order.shown) == 1 and track.format in ("gif", "apng", "mjpeg"):
            raise NotVideo("a still image")
        line, source_seconds = _timeline(
            table, order, video, track, time_base, streams.starts(chosen.audio), disc_facts.cells(source)
        )
        subtitles, findings = ((), []) if index_only else stream_choice.settle(chosen, companions.met, spec)
        for cause, at in companions.errors.items():
            findings.append(finding("file-unreadable", f"part of the file cannot be read, after byte {at:,}: {cause}"))
        findings += [] if index_only else stream_choice.missed_sound(opening.container, spec)
        findings += damaged_start.findings(source, track.format, table.positions[0], bool(found_further_in))
        findings += irregularities.damage(table, order, line, video.codec)
        findings += irregularities.shortfall(source, chosen.video, track, table, line)
        aspects = irregularities.aspects(table, order, video)
        findings += aspects.findings
        if len(table.picture_sizes) > 1:
            findings.append(
                finding("size-changes", "the picture size changes; all pictures are scaled to the first size")
            )
        video = _as_scanned(replace(video, sample_aspect=aspects.sample_aspect), table, order)
        audio_numbers = tuple(each.index for each in chosen.audio)
    if audio_numbers and _is_slide_show(line):
        with demux.open_media(source, track.format, deep=deep, primed=track.primed) as container:
            _hold_last_picture(line, streams.sound_end(container, audio_numbers))
    if video.pixel_format == "pal8":
        with demux.open_media(source, track.format) as container:
            palettes = streams.first_palettes(container, track.number)
        video = replace(video, palette=palettes[0] if palettes else b"")
        if len(palettes) > 1:
            findings.append(finding("palette-changes", "the palette changes, but the first one is used throughout"))
    frames = sharding.Frames(table, order, line, scan.soft_film(video, line))
    own_track = track._replace(splices=())  # `source` is spliced
    video = picture_facts.settled(video, source, track, spec, sharding.shards(frames, video, "", own_track, spec))
    sample_at = partial(sharding.sample, frames, video, own_track)
    video = replace(video, scan=scan.settled(video, source, spec, index_only, line, frames.soft, sample_at))
    findings += picture_facts.findings(video)
    engine, reason = ("", "") if index_only else engines.choose(video, spec)
    count = len(order.shown)
    plan = Plan(
        video=video,
        engine=engine,
        engine_reason=reason,
        frames_in=count,
        frames_out=-(-count // spec.fps_divisor),
        duration=line.times[-1] / line.timescale,
        findings=tuple(findings),
        shards=tuple(
            sharding.shards(frames, video, engine, track, sharding.for_index(spec, line) if index_only else spec)
        ),
        audio=audio_numbers,
        clocks=line.clocks,
        subtitles=subtitles,
        subtitle_packets=companions.subtitles.end(),
        recording=recording.result(),
        source_seconds=source_seconds,
    )
    plan = disc_facts.added_to(plan, source, table, order, line)
    with_sound = companions.sound.added_to(plan)
    if chosen.overheard:
        with_sound = replace(plan, overheard=with_sound.sound)
    elif index_only:  # --qc only listens, so nothing happens to the sound
        with_sound = replace(with_sound, findings=plan.findings)
    return words.added_to(with_sound, order)


def _tabulate(packets: Iterable[Coded], video: Video, track: Track, spec: JobSpec, words: Gatherer) -> Table:
    frames = words.frames(framing.frames(packets, video.codec, video.extradata))
    return frame_table.scan(frames, video, track.format, int(spec.shard_seconds * video.frame_rate / 16))


def _timeline(
    table: Table,
    order: Order,
    video: Video,
    track: Track,
    time_base: Fraction,
    sound_starts: list[float],
    cells: Sequence[Cell],
) -> tuple[Timeline, float | None]:
    """With the length that the source itself gives, which `farm verify` holds the result against."""
    lengths = array("d", np.asarray(table.fields, float).tobytes())
    rates = [framing.frame_rate(shape) for _, shape in table.headers] if video.codec in framing.MPEG12 else []
    if len(set(rates)) > 1:  # in fields of the stream's rate
        ends = [index for index, _ in table.headers[1:]] + [len(lengths)]
        scales = [float(video.frame_rate / (rate or video.frame_rate)) for rate in rates]
        lengths = array("d", (count * scales[bisect.bisect_right(ends, at)] for at, count in enumerate(lengths)))
    fields = frame_table.picked(lengths, order.shown)
    positions = frame_table.picked(table.positions, order.shown)
    broadcast = track.format in timeline.BROADCAST
    line = timeline.build(order.stamps, fields, positions, time_base, video.frame_rate, broadcast, sound_starts, cells)
    if order.delayed:  # players differ by a frame over such a file, so the sound goes midway between them
        lead = min(_MAX_SOUND_LEAD, float(1 / video.frame_rate) / 2)
        line = line._replace(clocks=tuple(clock._replace(offset=clock.offset - lead) for clock in line.clocks))
    if cells and len(line.clocks) > 1:  # the disc, not the stream, says how long its stills and pauses last
        return line, None
    return line, source_lengths.of_video(order.stamps, fields, positions, time_base, video.frame_rate, track.format)


def _is_slide_show(line: Timeline) -> bool:
    """One picture, or fewer than one a second."""
    gaps = len(line.times) - 2
    return line.times[-2] - line.times[0] >= gaps * line.timescale


def _hold_last_picture(line: Timeline, sound_end: float | None) -> None:
    if sound_end is not None and (end := sound_end + line.clocks[-1].offset) < _MAX_HOLD_SECONDS:
        line.times[-1] = max(line.times[-1], round(end * line.timescale))


def _as_scanned(video: Video, table: Table, order: Order) -> Video:
    """Corrects what the first headers said by what the whole stream shows."""
    for size in table.picture_sizes:
        streams.check_size(*size)
    if not video.width or not video.height:
        width, height = max(table.picture_sizes, default=(0, 0))
        if not width or not height:
            raise SourceError("the picture size is not given anywhere")
        video = replace(video, width=width, height=height)
    count = len(order.shown)
    if video.codec in framing.MPEG12:
        interlaced = table.interlaced * 100 >= count  # a few stray flags do not make a film interlaced
    else:
        interlaced = video.interlaced or table.interlaced > 0
    fields = int(np.asarray(table.fields)[np.asarray(order.shown)].sum())
    rate = video.frame_rate * Fraction(2 * count, fields).limit_denominator(5)  # soft telecine shows 4 frames as 5
    irregular = bool(table.beyond_baseline or (table.hidden and HIDDEN in order.numbers))  # the latter by an edit list
    return replace(video, interlaced=interlaced, frame_rate=rate, exact_order=order.exact, irregular=irregular)
