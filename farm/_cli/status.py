"""`farm status` and `farm cancel`."""

from typing import Annotated

import typer

import farm
from farm._cli.summary import report

Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]
Out = Annotated[str, typer.Argument(metavar="OUT", help="A job's output folder.", show_default=False)]


def register(app: typer.Typer) -> None:
    app.command()(status)
    app.command()(cancel)


def status(output: Out, json: Json = False) -> None:
    """Show how a job stands, while it runs or afterwards."""
    raise typer.Exit(report(farm.status(output), json))


def cancel(output: Out, json: Json = False) -> None:
    """Stop a running job, wherever it was started. Finished shards are kept for `farm resume`."""
    summary = farm.cancel(output)
    report(summary, json)
    if summary.state == "running":
        raise TimeoutError("the job has been told to stop, but has not done so yet")
