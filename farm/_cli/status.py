"""`farm status`."""

from typing import Annotated

import typer

import farm
from farm._cli.summary import report

Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    output: Annotated[str, typer.Argument(metavar="OUT", help="A job's output folder.", show_default=False)],
    json: Json = False,
) -> None:
    """Show how a job stands, while it runs or afterwards."""
    raise typer.Exit(report(farm.status(output), json))
