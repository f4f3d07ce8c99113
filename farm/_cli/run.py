"""`farm submit`, `index` and `resume`. An option that is left out is None, so that the job file or JobSpec decides.

Numbers that may have a fraction are passed on as text, so that 22,5 reads as it does in a job file.
"""

from typing import Annotated, Any

import typer

from codec.contract import COMPOSITIONS, DOMAINS, EFFORTS, MERGES
from farm._cli.foreground import run_in_foreground
from farm._cli.help import COMMON
from farm._cli.status import Json, Out
from jobs.spec import options
from jobs.spec.profiles import PROFILES

_DEFAULT = options.JobSpec()
_METHODS = "The hybrid engine's methods"
_PICTURE = "Picture and sound"
_RATE = "Size and quality"
_EXTRAS = "Extras, which a finished job can gain"
_WHERE = "Where it runs"


def _option(text: str, metavar: str | tuple[str, ...], default: object = None, panel: str | None = _PICTURE) -> Any:
    choices = metavar if isinstance(metavar, tuple) else ()
    if isinstance(metavar, tuple):
        text, metavar = f"{text} One of {', '.join(metavar)}.", "NAME"
    shown = "" if default is None else f" Default: {default:g}." if type(default) is float else f" Default: {default}."
    complete = (lambda: list(choices)) if choices else None
    return typer.Option(
        help=text + shown, metavar=metavar, show_default=False, rich_help_panel=panel, autocompletion=complete
    )


def _switch(text: str, panel: str, *names: str) -> Any:
    return typer.Option(*names, help=text, show_default=False, rich_help_panel=panel)


Inputs = Annotated[
    list[str] | None,
    typer.Argument(metavar="INPUT", help="Video files, folders or s3:// prefixes.", show_default=False),
]
Output = Annotated[
    str | None,
    typer.Option("-o", "--output", metavar="OUT", help="The folder for the results.", rich_help_panel=COMMON),
]
Job = Annotated[str | None, _option("A TOML file with the same options. Flags override it.", "FILE", panel=COMMON)]
Workers = Annotated[
    int | None, _option("Run on N Ray workers; 0 runs in this process.", "N", "all cores, without Ray", _WHERE)
]
Program = Annotated[int | None, _option("Which program of a transport stream to take.", "N", "the lowest")]
Scenes = Annotated[bool | None, _switch("Find the cuts between shots.", _EXTRAS)]
Qc = Annotated[bool | None, _switch("Find colour bars, black, freezes and silence.", _EXTRAS)]
Sidecars = Annotated[bool | None, _switch("Write captions as WebVTT beside each output.", _EXTRAS)]
Address = Annotated[str | None, _option("A running Ray cluster: HOST:PORT, or auto.", "ADDR", panel=_WHERE)]
Detach = Annotated[bool | None, _switch("Leave the job to the cluster's job server.", _WHERE, "--detach")]
UnitTimeout = Annotated[str | None, _option("Retry a unit that runs longer.", "S", "from its file's pace", _WHERE)]
ShardSeconds = Annotated[str | None, _option("The length of a unit of work.", "S", _DEFAULT.shard_seconds, _WHERE)]
Include = Annotated[
    list[str] | None, _option("Take only files or folders so named, in any case. May repeat.", "GLOB", panel=COMMON)
]
Exclude = Annotated[list[str] | None, _option("Leave out files or folders so named. May repeat.", "GLOB", panel=COMMON)]
DryRun = Annotated[
    bool | None, _switch("List what would be done, with its time and size. Writes nothing.", COMMON, "--dry-run")
]
Sample = Annotated[
    str | None, _option("Convert only this much of each file's middle, into OUT/sample.", "SECONDS", panel=COMMON)
]
Redo = Annotated[bool | None, _switch("Make finished files again, with these options.", COMMON, "--redo")]


def register(app: typer.Typer) -> None:
    app.command()(submit)
    app.command()(index)
    app.command()(resume)


def submit(
    inputs: Inputs = None,
    output: Output = None,
    job: Job = None,
    dry_run: DryRun = None,
    sample: Sample = None,
    include: Include = None,
    exclude: Exclude = None,
    redo: Redo = None,
    engine: Annotated[str | None, _option("The transcoder.", options.ENGINES, _DEFAULT.engine)] = None,
    codec: Annotated[str | None, _option("The video codec.", options.CODECS, _DEFAULT.codec)] = None,
    container: Annotated[
        str | None, _option("The file format.", options.CONTAINERS, _DEFAULT.container, COMMON)
    ] = None,
    profile: Annotated[
        str | None, _option("A set of options, which flags override.", tuple(PROFILES), panel=COMMON)
    ] = None,
    crf: Annotated[str | None, _option("Quality; lower is better and larger.", "N", _DEFAULT.crf, COMMON)] = None,
    ladder: Annotated[
        str | None, _option("The rungs of HLS: auto, or such as 720p:3000k,480p:1400k.", "LIST", "auto", _RATE)
    ] = None,
    bitrate: Annotated[str | None, _option("The video's mean bitrate, such as 1500k.", "RATE", panel=_RATE)] = None,
    size: Annotated[str | None, _option("The most for the whole file, such as 700MB.", "BYTES", panel=_RATE)] = None,
    target_psnr: Annotated[str | None, _option("The luma PSNR of each shard.", "DB", panel=_RATE)] = None,
    target_vmaf: Annotated[str | None, _option("The mean VMAF of each shard.", "N", panel=_RATE)] = None,
    allocate: Annotated[
        str | None,
        _option("The best mean quality, or the same everywhere.", options.ALLOCATIONS, _DEFAULT.allocate, _RATE),
    ] = None,
    budget: Annotated[
        str | None, _option("What a bitrate or size is for.", options.BUDGETS, _DEFAULT.budget, _RATE)
    ] = None,
    maxrate: Annotated[str | None, _option("The video's peak bitrate.", "RATE", panel=_RATE)] = None,
    bufsize: Annotated[str | None, _option("The decoder's buffer.", "BITS", "2 seconds of --maxrate", _RATE)] = None,
    base_share: Annotated[
        str | None, _option("The part of an .ezd to which it cuts without drift.", "X", _DEFAULT.base_share, _RATE)
    ] = None,
    metrics: Annotated[str | None, _option("Any of psnr,ssim,vmaf, for each frame.", "NAMES", "psnr", _EXTRAS)] = None,
    effort: Annotated[
        str | None, _option("high takes longer, for smaller files.", EFFORTS, _DEFAULT.effort, _RATE)
    ] = None,
    preset: Annotated[str | None, _option("The cascade encoder's preset, such as slow.", "NAME")] = None,
    tune: Annotated[str | None, _option("The cascade encoder's tuning, such as film.", "NAME")] = None,
    scale: Annotated[
        str | None,
        _option("1/2, 0.75, 640x360, 1280x-1, or 720p for at most 720 lines.", "SIZE", _DEFAULT.scale, COMMON),
    ] = None,
    crop: Annotated[
        str | None, _option("auto, none, bars, sd, or samples to remove as L:T:R:B.", "WHAT", _DEFAULT.crop)
    ] = None,
    colour_range: Annotated[
        str | None, _option("What to do with full-range pictures.", options.COLOUR_RANGES, _DEFAULT.colour_range)
    ] = None,
    fps_divisor: Annotated[int | None, _option("Keep frames 0, N, 2N...", "N", _DEFAULT.fps_divisor)] = None,
    deinterlace: Annotated[
        str | None, _option("When to deinterlace.", options.DEINTERLACE, _DEFAULT.deinterlace)
    ] = None,
    field_order: Annotated[
        str | None, _option("Which field of interlaced video comes first.", options.FIELD_ORDERS, _DEFAULT.field_order)
    ] = None,
    field_rate: Annotated[
        bool | None, typer.Option(help="Make a frame of each field of interlaced video.", show_default=False)
    ] = None,
    audio: Annotated[str | None, _option("What to do with sound.", options.AUDIO, _DEFAULT.audio)] = None,
    channels: Annotated[str | None, _option("The sound's channels.", options.CHANNELS, _DEFAULT.channels)] = None,
    audio_tracks: Annotated[
        str | None, _option("Sound tracks by number, from 1, or language, such as 1,3 or eng.", "LIST", "all")
    ] = None,
    audio_rate: Annotated[int | None, _option("The sound's sample rate, such as 48000.", "HZ", "the source's")] = None,
    loudness: Annotated[str | None, _option("Bring each track to this loudness, such as -23.", "LUFS")] = None,
    program: Program = None,
    scenes: Scenes = None,
    qc: Qc = None,
    sidecars: Sidecars = None,
    shard_seconds: ShardSeconds = None,
    workers: Workers = None,
    address: Address = None,
    detach: Detach = None,
    unit_timeout: UnitTimeout = None,
    resize: Annotated[str | None, _option("Where to halve pictures.", DOMAINS, _DEFAULT.resize, _METHODS)] = None,
    intra: Annotated[str | None, _option("Where to take intra blocks.", DOMAINS, _DEFAULT.intra, _METHODS)] = None,
    merge_vectors: Annotated[
        str | None, _option("How four vectors become one.", MERGES, _DEFAULT.merge_vectors, _METHODS)
    ] = None,
    compose_vectors: Annotated[
        str | None, _option("How vectors cross a dropped frame.", COMPOSITIONS, _DEFAULT.compose_vectors, _METHODS)
    ] = None,
    refine: Annotated[
        str | None, _option("H.263's search range; 16 is a full search.", "SAMPLES", _DEFAULT.refine, _METHODS)
    ] = None,
    json: Json = False,
) -> None:
    """Transcode and index videos. Run it again to do only what is new, changed or unfinished."""
    raise typer.Exit(run_in_foreground("submit", **locals()))


def index(
    inputs: Inputs = None,
    output: Output = None,
    job: Job = None,
    dry_run: DryRun = None,
    include: Include = None,
    exclude: Exclude = None,
    redo: Redo = None,
    scenes: Scenes = None,
    qc: Qc = None,
    program: Program = None,
    shard_seconds: ShardSeconds = None,
    workers: Workers = None,
    address: Address = None,
    detach: Detach = None,
    unit_timeout: UnitTimeout = None,
    json: Json = False,
) -> None:
    """Build the picture index without transcoding."""
    raise typer.Exit(run_in_foreground("index", **locals()))


def resume(
    output: Out,
    workers: Workers = None,
    address: Address = None,
    detach: Detach = None,
    unit_timeout: UnitTimeout = None,
    json: Json = False,
) -> None:
    """Go on with a job that was stopped, with the inputs and options that it was given."""
    raise typer.Exit(run_in_foreground("resume", **locals()))
