"""`farm verify`."""

from json import dumps
from typing import Annotated

import typer

import farm
from farm._cli.status import Json
from farm._text import one_line


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(
    output: Annotated[str, typer.Argument(metavar="OUT", help="A job's output folder.", show_default=False)],
    json: Json = False,
) -> None:
    """Decode every output, and check its frames, duration and checksum against the manifests."""
    result = farm.verify(output)
    if json:
        print(dumps(result.as_dict()))
    else:
        for path, problem in result.problems:
            print(one_line(f"{path}: {problem}"))
        verdict = "all match the manifests" if result.ok else f"problems: {len(result.problems):,}"
        print(f"Checked {result.checked:,} outputs and {result.frames:,} frames; {verdict}")
    raise typer.Exit(0 if result.ok else 1)
