"""`farm report`."""

from typing import Annotated

import typer

from farm._cli.search import Out, open_reader
from farm._text import one_line
from jobs.spec.request import location
from jobs.storage.opening import open_store


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    output: Out,
    to: Annotated[
        str | None, typer.Option("-o", "--output", metavar="FOLDER", help="Where to write it. Default: OUT/report.")
    ] = None,
) -> None:
    """Write a report that opens in a browser and needs no network."""
    from farm import _report

    reader = open_reader(output)
    page = _report.write(reader, open_store(reader.store.path("report") if to is None else location(to)))
    print(f"Open the report: {one_line(page)}")
