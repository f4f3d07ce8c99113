"""`farm thumbs`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from farm._cli.search import Out, Source, open_reader
from farm._text import one_line
from jobs.errors import UsageError
from jobs.spec.options import check_number
from jobs.storage.locations import printable

_PICTURES = (".jpg", ".jpeg", ".png", ".webp")
_TILE_WIDTH = 160
_STORED_SCALE = 8  # a thumbnail has one sample for each 8x8 block
_QUALITY = 88


def register(app: typer.Typer) -> None:
    app.command()(thumbs)


def thumbs(
    output: Out,
    to: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="A .jpg, .png or .webp file; .vtt with --sprites.")
    ],
    source: Source = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Only the picture at 83.5, 1:23 or 1:02:03.")] = None,
    sprites: Annotated[bool, typer.Option("--sprites", help="Sprite sheets and WebVTT for a scrub bar.")] = False,
    count: Annotated[int, typer.Option(metavar="N", help="Pictures on a contact sheet.")] = 48,
    every: Annotated[float, typer.Option(metavar="S", help="Seconds for each sprite.")] = 2,
    columns: Annotated[int, typer.Option(metavar="N", help="Pictures across a sheet.")] = 8,
    width: Annotated[
        int | None, typer.Option(metavar="PIXELS", help=f"Of each picture. Default: {_TILE_WIDTH} on sheets.")
    ] = None,
    sharp: Annotated[
        bool | None,
        typer.Option(help="Decode the pictures from the output. Default: where thumbnails would be enlarged."),
    ] = None,
) -> None:
    """Write a video's contact sheet, its picture at a time, or sprites."""
    from jobs.search.pictures import MAX_SIDE, Pictures, contact_sheet, sprite_sheets

    if sprites and at is not None:
        raise UsageError("give either --at or --sprites")
    if sprites and sharp:
        raise UsageError("sprites are made from the thumbnails; leave out --sharp")
    check_number("count", count, 1, 100_000)
    check_number("every", every, 0.1, 86400)
    check_number("columns", columns, 1, 100)
    check_number("width", _TILE_WIDTH if width is None else width, 8, MAX_SIDE)
    path, suffixes = Path(to), (".vtt",) if sprites else _PICTURES
    if path.suffix.lower() not in suffixes or "://" in to:
        raise UsageError(f"{to}: name a local file that ends in {', '.join(suffixes)}")
    reader = open_reader(output)
    pictures = Pictures(reader, reader.file(source and printable(source)))
    row = None if at is None else pictures.at(_seconds(at))
    path.parent.mkdir(parents=True, exist_ok=True)
    if row is not None and sharp and not width:
        width = _STORED_SCALE * pictures.size()[0]
    if sharp is None:
        sharp = (width or (_TILE_WIDTH if row is None else 0)) > pictures.size()[0]
    if row is not None:
        next(pictures.images([row], width, sharp)).save(path, quality=_QUALITY)
    elif sprites:
        lines = ["WEBVTT\n"]
        for name, sheet, cues in sprite_sheets(pictures, path.stem, every, columns, width or _TILE_WIDTH):
            sheet.save(path.with_name(name), quality=_QUALITY)
            print(one_line(str(path.with_name(name))))
            lines += cues
        path.write_text("\n".join(lines))
    else:
        sheet = contact_sheet(pictures, pictures.spread(count), columns, width or _TILE_WIDTH, sharp)
        sheet.save(path, quality=_QUALITY)
    print(one_line(to))


def _seconds(time: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}(:[0-5]?[0-9]){0,2}(\.[0-9]+)?", time):
        raise UsageError(f"at is {time!r}; use seconds, M:SS or H:MM:SS")
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(time.split(":"))))
