"""`farm embedded encode`, `cut`, `decode` and `info`."""

import sys
from collections.abc import Callable
from json import dumps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from codec.contract import CodecError
from farm._cli.status import Json
from farm._text import one_line
from jobs.errors import SourceError, UsageError
from jobs.spec import amounts
from jobs.spec.options import ALLOCATIONS, JobSpec, check_choice, check_number

if TYPE_CHECKING:
    from jobs.run.ezd_commands import Amount, Outcome


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default="Default" not in text)


Ezd = Annotated[str, typer.Argument(metavar="X.ezd", show_default=False)]
Output = Annotated[str, _option("The .ezd file to write.", "FILE", "-o", "--output")]
Bytes = Annotated[str | None, _option("The size of the whole file, such as 16384 or 2MB.", "N", "--bytes")]
Bitrate = Annotated[str | None, _option("The same for a video, in bits a second, such as 256k.", "RATE")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Encode once, then cut to any smaller size with no re-encode.")
    for command in (encode, cut, decode, info):
        group.command()(command)
    app.add_typer(group, name="embedded")


def encode(
    source: Annotated[str, typer.Argument(metavar="IN", help="A still picture or a video.", show_default=False)],
    output: Output,
    size: Bytes = None,
    bitrate: Bitrate = None,
    crf: Annotated[float | None, _option("A constant quality for a video, in place of a size.", "N")] = None,
    base_bytes: Annotated[str | None, _option("Cuts down to this size do not drift. Default: half.", "N")] = None,
    base_bitrate: Annotated[str | None, _option("The same, in bits a second.", "RATE")] = None,
    gop: Annotated[int | None, _option("Pictures from one key picture to the next. Default: 30.", "N")] = None,
    allocate: Annotated[str, _option("equal: one PSNR for all pictures. mean: the least error.", "NAME")] = "equal",
    scale: Annotated[str, _option("For a video: 1/2, 0.75, 640x360, 1280x-1 or 720p.", "SIZE")] = "1",
    crop: Annotated[str, _option("For a video: auto, none, bars, sd or L:T:R:B.", "WHAT")] = "auto",
    deinterlace: Annotated[str, _option("auto, on or off.", "NAME")] = "auto",
    json: Json = False,
) -> None:
    """Code a still or a video to an exact size."""
    from jobs.run import ezd_commands

    amount, base = _amount(size, bitrate), _amount(base_bytes, base_bitrate, "base-")
    if (amount is None) == (crf is None):
        raise UsageError("give one of --bytes, --bitrate and --crf")
    if base and not amount:
        raise UsageError("a base needs --bytes or --bitrate")
    if gop is not None:
        check_number("gop", gop, 1, 100_000, whole=True)
    check_choice("allocate", allocate, ALLOCATIONS)
    job = JobSpec("embedded", crf=JobSpec.crf if crf is None else crf, scale=scale, crop=crop, deinterlace=deinterlace)
    options = ezd_commands.Encoding(job, amount, base, gop, allocate == "equal")
    _run(source, output, json, lambda: ezd_commands.encode(source, output, options))


def cut(source: Ezd, output: Output, size: Bytes = None, bitrate: Bitrate = None, json: Json = False) -> None:
    """Copy an .ezd file at a smaller size."""
    from jobs.run import ezd_commands

    if (amount := _amount(size, bitrate)) is None:
        raise UsageError("give --bytes or --bitrate")
    _run(source, output, json, lambda: ezd_commands.cut_to(source, output, amount))


def decode(
    source: Ezd,
    output: Annotated[str, _option("X.png, X.y4m or X.mp4; X-%05d.png for a video.", "FILE", "-o", "--output")],
    json: Json = False,
) -> None:
    """Decode an .ezd file to PNG, Y4M or MP4."""
    from jobs.run import ezd_commands

    _run(source, source, json, lambda: ezd_commands.decode(source, output))


def info(source: Ezd, json: Json = False) -> None:
    """Show an .ezd file's length, and the smallest cut that does not drift."""
    from jobs.run import ezd_commands

    _run(source, source, json, lambda: ezd_commands.describe(source))


def _amount(size: str | None, bitrate: str | None, prefix: str = "") -> "Amount | None":
    from jobs.run.ezd_commands import Amount

    if size is not None and bitrate is not None:
        raise UsageError(f"give --{prefix}bytes or --{prefix}bitrate, not both")
    flag, text, unit, example = (
        ("bytes", size, "bytes", "2MB") if bitrate is None else ("bitrate", bitrate, "bits", "256k")
    )
    if text is None:
        return None
    if not (value := amounts.parse(text, unit)):
        raise UsageError(f"--{prefix}{flag} is {text!r}; use a positive amount such as {example}")
    return Amount(value, per_second=bitrate is not None)


def _run(source: str, described: str, json: bool, work: "Callable[[], Outcome]") -> None:
    from codec.engines.embedded.cut import BudgetError

    try:
        outcome = work()
    except (CodecError, SourceError, MemoryError) as error:
        print(one_line(f"farm: {source}: {error}"), file=sys.stderr)
        raise typer.Exit(2 if isinstance(error, BudgetError) else 1) from None
    for warning in outcome.warnings:
        print(one_line(f"warning: {source}: {warning}"), file=sys.stderr)
    text = f"a still picture, {outcome.bytes} bytes"
    if outcome.seconds:
        rate, base_rate = (
            f"{size * 8 / outcome.seconds / 1000:.1f} kb/s" for size in (outcome.bytes, outcome.base_bytes)
        )
        text = f"{outcome.frames} frames, {outcome.bytes} bytes ({rate})"
        text += f"; cuts down to {outcome.base_bytes} bytes ({base_rate}) do not drift"
    print(dumps(outcome._asdict()) if json else one_line(f"{described}: {text}"))
