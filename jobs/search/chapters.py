"""Shots as chapter files."""

from collections.abc import Callable, Iterable, Iterator

from jobs.model.tracks.cues import timestamp

Shots = Iterable[tuple[float, float]]  # start and end


def _ffmetadata(shots: Shots) -> Iterator[str]:
    yield ";FFMETADATA1"
    for number, (start, end) in enumerate(shots, 1):
        yield f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={round(start * 1000)}\nEND={round(end * 1000)}\ntitle=Scene {number}"


def _ogm(shots: Shots) -> Iterator[str]:
    for number, (start, _) in enumerate(shots, 1):
        yield f"CHAPTER{number:02}={timestamp(start)}\nCHAPTER{number:02}NAME=Scene {number}"


def _webvtt(shots: Shots) -> Iterator[str]:
    yield "WEBVTT"
    for number, (start, end) in enumerate(shots, 1):
        yield f"\n{timestamp(start)} --> {timestamp(end)}\nScene {number}"


FORMATS: dict[str, Callable[[Shots], Iterator[str]]] = {"ffmetadata": _ffmetadata, "ogm": _ogm, "vtt": _webvtt}
