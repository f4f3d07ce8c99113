"""`farm embedded`'s work on single files: encode, cut and decode. An output appears whole or not at all."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import av

from codec.chain import sources
from codec.chain.fields import Places
from codec.engines.embedded import container, cut, engine, export, sequence, still
from codec.engines.embedded.cut import BudgetError
from codec.engines.embedded.picture import MAX_PIXELS, YUV420
from jobs.errors import NotVideo, SourceError, UsageError
from jobs.model import engines, presentation
from jobs.model.findings import Finding, as_warnings, finding
from jobs.model.plan_format import Plan, Shard
from jobs.outputs import ezd_file
from jobs.planning.plan import plan_source
from jobs.results import scan_verdict
from jobs.sources import captions, demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source

_NUMBER = re.compile(r"%(0[1-9])?d")


class Amount(NamedTuple):
    """A file's size, in bytes or as bits a second."""

    value: int
    per_second: bool = False

    def bytes_in(self, seconds: Fraction | None) -> int:
        """`seconds` is None for a still."""
        if not self.per_second:
            return self.value
        if seconds is None:
            raise UsageError("a still picture has no bitrate; give its size with --bytes")
        return int(self.value * seconds / 8)


class Encoding(NamedTuple):
    spec: JobSpec  # its CRF counts where there is no size
    size: Amount | None
    base: Amount | None = None
    gop: int | None = None
    equal: bool = True


class Outcome(NamedTuple):
    frames: int
    bytes: int  # of the .ezd file that was written, or else read
    base_bytes: int  # the smallest cut that does not drift
    seconds: float | None  # None for a still
    warnings: tuple[str, ...]


def describe(path: str, warnings: Iterable[str] = ()) -> Outcome:
    with open(path, "rb") as file:
        survey = cut.survey(file)
    seconds = None if _seconds(survey) is None else float(survey.seconds)
    return Outcome(survey.header.frames, survey.size, survey.base, seconds, tuple(warnings))


def encode(path: str, output: str, options: Encoding) -> Outcome:
    with _replacing(output, path) as temporary, open(temporary, "wb") as out:
        source = Source.from_path(path)
        try:
            plan = plan_source(source, options.spec)
        except NotVideo as refusal:
            budget, warnings = _encode_still(source, out, options, refusal)
        else:
            budget, warnings = _encode_video(source, plan, out, options)
        if budget is not None and out.tell() < budget * 0.999:
            warnings.append(f"{out.tell()} bytes hold every bit plane, so the rest of the budget is not used")
    return describe(output, warnings)


def cut_to(path: str, output: str, size: Amount) -> Outcome:
    with open(path, "rb") as file:
        survey = cut.survey(file)
        budget = size.bytes_in(_seconds(survey))
        with _replacing(output, path) as temporary, open(temporary, "wb") as out:
            cut.cut(file, out, budget, survey)
    warnings = [f"the file has only {survey.size} bytes, so it is copied whole"] * (budget > survey.size)
    if budget < survey.base and survey.header.frames > 1:
        warnings.append(f"this is under the base of {survey.base} bytes, so pictures drift until each key picture")
    return describe(output, warnings)


def decode(path: str, output: str) -> Outcome:
    kind, warnings = os.path.splitext(output)[1].lower(), []
    if kind not in (".png", ".y4m", ".mp4"):
        raise UsageError(f"{output}: the output's name must end in .png, .y4m or .mp4")
    outcome = describe(path)
    with open(path, "rb") as file:
        header = container.read_header(file)
        pictures = container.decode(file, header)
        if kind == ".png":
            for name, (pixels, _) in zip(_png_names(output, header.frames), pictures, strict=True):
                with _replacing(name, path) as temporary, open(temporary, "wb") as out:
                    out.write(export.png(header, pixels))
        elif kind == ".y4m":
            with _replacing(output, path) as temporary, open(temporary, "wb") as out:
                warnings = export.y4m(out, header, pictures)
        else:
            with _replacing(output, path) as temporary:
                export.mp4(temporary, header, pictures)
    return outcome._replace(warnings=tuple(warnings))


def _encode_still(source: Source, out: BinaryIO, options: Encoding, refusal: NotVideo) -> tuple[int | None, list[str]]:
    if str(refusal) != "a still image":
        raise SourceError(str(refusal))
    if options.size is None or options.spec.scale != "1" or options.spec.crop != "auto":
        raise UsageError("a still picture takes --bytes, and neither --crf nor --scale nor --crop")
    budget = options.size.bytes_in(None)
    try:
        with demux.open_media(source) as media:
            if len(media.streams.video) > 1:
                raise SourceError("the file holds several pictures, tiles or layers; convert it to PNG first")
            stream = media.streams.video[0]
            stream.codec_context.options = {"max_pixels": str(2 * MAX_PIXELS)}  # it counts padding
            header, pixels, warnings = still.from_image(next(media.decode(stream)))
    except (av.FFmpegError, StopIteration, IndexError) as error:
        raise SourceError(f"the picture is damaged, or has over {MAX_PIXELS} pixels") from error
    still.encode(out, header, pixels, budget)
    return budget, warnings


def _scan_log(source: Source, shard: Shard, spec: JobSpec) -> bytes:
    with closing(demux.read_shard(source, shard)) as packets:
        return sources.scan_log(shard.video, packets, shard.span, engines.settings_for_shard(shard, spec, spec.crf))


def _encode_video(source: Source, plan: Plan, out: BinaryIO, options: Encoding) -> tuple[int | None, list[str]]:
    spec, size, base, gop, equal = options
    logs = [_scan_log(source, shard, spec) for shard in plan.shards]
    plan = presentation.settled(plan, spec, logs)
    header, durations = ezd_file.header_of(plan, spec), ezd_file.durations_of(plan, spec)
    run = sequence.Run(header.width, header.height, header.frames, gop or sequence.DEFAULT_GOP, equal)
    damaged: set[int] = set()
    findings: set[Finding] = set(scan_verdict.findings(plan.video, spec, logs))

    def frames() -> Iterator[engine.Frame]:
        for shard in plan.shards:
            settings = engines.settings_for_shard(shard, spec, spec.crf)
            places = Places(shard.span, spec.fps_divisor, settings.scan_log)
            with closing(demux.read_shard(source, shard)) as packets:
                watched = captions.noticed(packets, shard.video, settings, findings)
                for frame in engine.read(shard.video, watched, shard.span, settings):
                    damaged.update([places.origin(frame.number).frame] * frame.damaged)
                    yield frame

    budget = None
    if size is None:
        levels = [engine.level_of(spec.crf)] * run.frames
        records = sequence.at_levels(run, (frame.pixels for frame in frames()), levels, spec.base_share)
    else:
        seconds = Fraction(sum(durations), header.timescale)
        budget = size.bytes_in(seconds)
        smallest = container.overhead(header, durations) + run.frames * container.ENTRY.itemsize
        floor = base.bytes_in(seconds) if base else max(smallest, int(budget * spec.base_share))
        if min(budget, floor) < smallest:
            raise BudgetError(min(budget, floor), smallest)
        if floor > budget:
            raise UsageError(f"the base of {floor} bytes is larger than the file's {budget}")
        again = engine.replayed(run, frames)
        records = sequence.to_size(run, lambda: (f.pixels for f in again()), budget - smallest, floor - smallest)
    container.write(out, header, records, durations)
    if damaged:
        findings.add(finding("video-concealed", "damage is concealed in {frames}", frames=damaged))
    return budget, list(as_warnings([*plan.findings, *ezd_file.left_out(plan), *sorted(findings)]))


def _seconds(survey: cut.Survey) -> Fraction | None:
    return survey.seconds if survey.header.layout == YUV420 else None


def _png_names(output: str, count: int) -> Iterator[str]:
    folder, name = os.path.split(output)
    field = _NUMBER.search(name)
    if count > 1 and not field:
        raise UsageError(f"{output}: there are {count} pictures; number them with a name such as frame-%05d.png")
    for number in range(count):
        yield os.path.join(folder, name.replace(field[0], field[0] % number, 1)) if field else output


@contextmanager
def _replacing(output: str, source: str) -> Iterator[str]:
    """A path to write, which becomes `output` if the block succeeds."""
    if os.path.exists(output) and (os.path.samefile(output, source) or not os.path.isfile(output)):
        raise UsageError(f"{output} is {'the input' if os.path.isfile(output) else 'not a file'}; name another output")
    folder = os.path.dirname(os.path.realpath(output))
    os.makedirs(folder, exist_ok=True)
    temporary = os.path.join(folder, f".farm-{os.urandom(6).hex()}.part")
    try:
        yield temporary
        os.replace(temporary, os.path.realpath(output))
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)
