"""`farm report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from farm._cli.search import Out, open_reader
from farm._text import one_line
from jobs.spec.paths import location
from jobs.storage.locations import S3
from jobs.storage.opening import open_store


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    output: Out,
    to: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FOLDER", help="Where to write it. Default: OUT/report.")
    ] = None,
    show: Annotated[bool, typer.Option("--open", help="Open it in your browser.")] = False,
    sharp: Annotated[
        bool | None, typer.Option(help="Decode its pictures from the outputs. Default: for up to 20 videos.")
    ] = None,
) -> None:
    """Write a report that opens in a browser and needs no network."""
    import webbrowser

    from farm import _report

    reader = open_reader(output)
    page = _report.write(reader, open_store(reader.store.path("report") if to is None else location(to)), sharp)
    print(f"Open the report: {one_line(page)}", flush=True)
    if show and page.startswith(S3):
        print("farm: a report in S3 cannot be opened from here; write it to a local folder with -o", file=sys.stderr)
    elif show and not webbrowser.open(Path(page).as_uri()):
        print("farm: no browser was found; set BROWSER, or open that file yourself", file=sys.stderr)
