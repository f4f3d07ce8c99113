"""`farm query`, `farm search`, `farm scenes` and `farm similar`."""

import contextlib
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from farm._cli import tables
from farm._text import clock, one_line
from jobs.errors import UsageError
from jobs.search import chapters
from jobs.search.questions import QUESTIONS
from jobs.spec.options import check_choice, check_number
from jobs.spec.paths import location
from jobs.storage.locations import printable
from jobs.storage.opening import open_store

if TYPE_CHECKING:
    from jobs.search.reader import Reader

_QUESTIONS = "; ".join(f"{name} ({question.about})" for name, question in QUESTIONS.items())
_QUERY_FORMATS = (*tables.FORMATS, "parquet")
_SCENE_FORMATS = (*tables.FORMATS, *chapters.FORMATS)
_SCENE_COLUMNS = ("source", "scene", "first_frame", "frames", "start", "end")

Out = Annotated[str, typer.Argument(metavar="OUT", help="A job's output folder.", show_default=False)]
Source = Annotated[
    str | None, typer.Argument(metavar="SOURCE", help="A video's name in the manifests.", show_default=False)
]
Format = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(tables.FORMATS)}.")]


def register(app: typer.Typer) -> None:
    for command in (query, search, scenes, similar):
        app.command()(command)


def open_reader(output: str) -> "Reader":
    from jobs.search.reader import Reader

    return Reader(open_store(location(output)))


def query(
    output: Out,
    sql: Annotated[str, typer.Argument(metavar="SQL", help=f"DuckDB's SQL, or one of: {_QUESTIONS}.")] = "tables",
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(_QUERY_FORMATS)}.")] = "table",
    to: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write it here, in the format that the name ends in."),
    ] = None,
) -> None:
    """Ask the manifests a question. It only reads."""
    ending = os.path.splitext(to or "")[1][1:].lower()
    format = ending if format == "table" and ending in _QUERY_FORMATS else format.lower()
    check_choice("format", format, _QUERY_FORMATS)
    if format == "parquet" and to is None and sys.stdout.isatty():
        raise UsageError("Parquet is not for a terminal; name a file with -o")
    if to is not None and ("://" in to or os.path.isdir(to)):
        raise UsageError(f"{to}: name a local file")
    from jobs.search.query import run

    answer = run(open_reader(output), sql)
    batches = itertools.chain([next(answer)], answer)  # a query that is refused leaves the file as it was
    with contextlib.ExitStack() as stack:
        if to is not None:
            file = stack.enter_context(open(location(to), "w", encoding="utf-8", newline=""))
            stack.enter_context(contextlib.redirect_stdout(file))
        if format == "parquet":
            _write_parquet(batches)
        else:
            _show(batches, format)


def _write_parquet(batches: Iterator[Any]) -> None:
    """The first batch has no rows."""
    from pyarrow import ArrowException, parquet

    try:
        with parquet.ParquetWriter(sys.stdout.buffer, next(batches).schema, compression="zstd") as writer:
            for batch in batches:
                writer.write_batch(batch)
    except ArrowException as error:
        raise UsageError(f"the answer cannot be written as Parquet: {error}") from None


def search(
    output: Out,
    words: Annotated[list[str], typer.Argument(metavar="WORDS", help="A word or a phrase.", show_default=False)],
    limit: Annotated[int | None, typer.Option(metavar="N", help="The most matches to list. Default: all.")] = None,
    format: Format = "table",
) -> None:
    """Find where words are said in captions and subtitles, ignoring case and accents."""
    check_choice("format", format, tables.FORMATS)
    from jobs.search.words import find

    reader = open_reader(output)
    found = find(reader, " ".join(words), limit)
    if format != "table":
        tables.show(found.column_names, zip(*found.to_pydict().values(), strict=True), format)
    elif found:
        columns = (found[name].to_pylist() for name in ("source", "start", "track", "context"))
        matches = zip(*columns, strict=True)
        lines = (f"{source}  {clock(int(start))}  [{track}]  {context}" for source, start, track, context in matches)
        print("\n".join(map(one_line, lines)))
    else:
        has_captions = reader.dataset("captions", thumbnails=False).count_rows()
        print("No caption has these words." if has_captions else "The manifests hold no captions or text subtitles.")


def scenes(
    output: Out,
    source: Source = None,
    format: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(_SCENE_FORMATS)}.")] = "table",
) -> None:
    """List the shots that --scenes found, or write one video's as chapters."""
    check_choice("format", format, _SCENE_FORMATS)
    reader = open_reader(output)
    if source is None and format in tables.FORMATS:
        rows = reader.table("scenes", *_SCENE_COLUMNS).sort_by([("source", "ascending"), ("scene", "ascending")])
    else:
        rows = reader.rows("scenes", reader.file(source and printable(source))["source"]).select(_SCENE_COLUMNS)
    if not rows:
        raise UsageError(f"{reader.store.root} holds no scenes; they come from a job with --scenes")
    if format in tables.FORMATS:
        _show(rows.to_batches(1 << 14), format)
    else:
        print(*chapters.FORMATS[format](zip(rows["start"].to_pylist(), rows["end"].to_pylist(), strict=True)), sep="\n")


def similar(
    output: Out,
    image: Annotated[str | None, typer.Argument(metavar="IMAGE", help="A still.", show_default=False)] = None,
    repeats: Annotated[bool, typer.Option("--repeats", help="List footage that two videos share instead.")] = False,
    distance: Annotated[int, typer.Option(metavar="BITS", help="How far two 64-bit hashes may differ.")] = 12,
    limit: Annotated[int, typer.Option(metavar="N", help="The most videos to list for a still.")] = 10,
    min_seconds: Annotated[float, typer.Option(metavar="S", help="The shortest repeat to list.")] = 3,
    format: Format = "table",
) -> None:
    """Find the video and time that a still comes from, or the videos that repeat each other."""
    check_choice("format", format, tables.FORMATS)
    check_number("distance", distance, 0, 64)
    check_number("limit", limit, 1, 10**9)
    check_number("min_seconds", min_seconds, 0, 86400)
    if repeats == (image is not None):
        raise UsageError("give either an IMAGE or --repeats")
    if image is None:
        from jobs.search import repeats as repeat_search

        tables.show(
            repeat_search.Repeat._fields, repeat_search.find(open_reader(output), distance, min_seconds), format
        )
    else:
        from jobs.search.similar import Match, find

        tables.show(Match._fields, find(open_reader(output), location(image), distance, limit), format)


def _show(record_batches: Iterable[Any], format: str) -> None:
    batches = iter(record_batches)
    first = next(batches)
    columns = ([column.to_pylist() for column in batch.columns] for batch in itertools.chain([first], batches))
    tables.show(first.schema.names, (row for batch in columns for row in zip(*batch, strict=True)), format)
