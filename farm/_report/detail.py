"""What the report shows of one source. Only its seams, cuts and cues grow with the source's length."""

import base64
import io
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray
from PIL import Image

from farm._report import words
from jobs.errors import UsageError
from jobs.model.finding_codes import SEVERITIES
from jobs.search.pictures import Pictures, turn_needed
from jobs.search.poster import poster_row
from jobs.search.questions import PSNR_CEILING
from jobs.search.reader import File, Reader, column

_FILMSTRIP, _SCENES, _POINTS, _FINDINGS = 24, 200, 400, 100
_SHARP_WIDTH, _SHARP_QUALITY = 320, 80
_INTO_SCENE = 0.5  # seconds, to be past a dissolve
_METRICS = {"psnr_y": 2, "ssim": 4, "vmaf": 1}  # and their decimals
_CEILINGS = {"psnr_y": PSNR_CEILING}

_Array = NDArray[Any]


def describe(reader: Reader, file: File, sharp: bool) -> tuple[dict[str, Any], dict[str, Any], bytes | None]:
    """Figures for the list of files, the data of the file's own page, and a JPEG for the list."""
    shards, index, quality, scenes = (reader.rows(n, file["source"]) for n in ("shards", "index", "quality", "scenes"))
    rungs = reader.rows("rungs", file["source"]).to_pylist()
    if rungs:  # the charts are of the largest
        shards, quality = (
            table.filter(pyarrow.compute.field("rung") == rungs[0]["rung"]) for table in (shards, quality)
        )
    figures: dict[str, Any] = {"scenes": len(scenes) or None}
    details: dict[str, Any] = {"filmstrip": [], "series": {}, "seams": [], **_scenes(scenes, file)}
    details["rungs"] = rungs
    details["findings"] = _findings(reader.rows("findings", file["source"]))
    events = reader.rows("events", file["source"])
    details |= words.describe(reader.rows("captions", file["source"]), events)
    poster = None
    try:
        pictures = Pictures(reader, file)
    except UsageError:  # damage left no thumbnail
        pass
    else:
        rows = pictures.spread(_FILMSTRIP)
        details["filmstrip"] = [[float(pictures.times[row]), _inline(pictures.jpeg(row), file)] for row in rows]
        chosen = poster_row(pictures, index, events)
        poster = _upright(pictures.jpeg(chosen), file)
        if sharp:
            poster = _sharpen(details, pictures, float(pictures.times[chosen])) or poster

    duration, series = file["duration"], details["series"]
    if quality:
        times = column(quality, "time")
        frames = column(shards, "frames_out")
        seams = times[np.cumsum(frames) - frames]
        starts = _bins(times, duration, 0.25)
        for name, decimals in _METRICS.items():
            if quality[name].null_count < len(quality):
                values = np.minimum(column(quality, name), _CEILINGS.get(name, np.inf))
                series[name] = _steps(times[starts], _means(values, starts), decimals)
                series[f"{name}_least"] = _steps(times[starts], np.fmin.reduceat(values, starts), decimals)
                figures[name] = round(float(np.nanmean(values)), decimals)
                figures[f"least_{name}"] = round(float(np.nanmin(values)), decimals)
        starts = _bins(times, duration, 1)
        series["bitrate"] = _rates(times[starts], np.add.reduceat(column(quality, "bytes"), starts), duration)
        if not shards["target_bytes"].null_count:
            series["target"] = _rates(seams, column(shards, "target_bytes"), duration)
    else:
        frames, times = column(index, "frame"), column(index, "time")
        seams = np.interp(column(shards, "first_frame"), [0, *frames, file["frames_in"]], [0, *times, duration])
        series["source_bitrate"] = _rates(seams, column(shards, "source_bytes"), duration)
        if index:
            starts = _bins(times, duration, 0.25)
            series["luma"] = _steps(times[starts], _means(column(index, "mean_luma"), starts), 1)
    details["seams"] = seams[1:].round(3).tolist()
    return figures, details, poster


def _sharpen(details: dict[str, Any], pictures: Pictures, poster_time: float) -> bytes | None:
    """Puts pictures from the output in the thumbnails' places, and returns the poster."""
    places = [(entry[0], entry) for entry in details["filmstrip"]]
    places += [(min(entry[1] + _INTO_SCENE, (entry[1] + entry[2]) / 2), entry) for entry in details["scenes"]]
    images = pictures.sharp([poster_time, *(time for time, _ in places)], _SHARP_WIDTH)
    jpegs = {time: as_jpeg(image, _SHARP_QUALITY) for time, image in images.items()}
    for time, entry in places:
        if time in jpegs:
            entry[-1] = base64.b64encode(jpegs[time]).decode()
    return jpegs.get(poster_time)


def as_jpeg(image: Image.Image, quality: int) -> bytes:
    data = io.BytesIO()
    image.save(data, "JPEG", quality=quality)
    return data.getvalue()


def _findings(findings: pa.Table) -> list[list[Any]]:
    """The worst first."""
    rows = sorted(findings.to_pylist(), key=lambda row: -SEVERITIES.index(row["severity"]))
    return [[row["severity"], round(row["start"], 3), round(row["end"], 3), row["message"]] for row in rows[:_FINDINGS]]


def _scenes(scenes: pa.Table, file: File) -> dict[str, Any]:
    """Every cut, and pictures of the longest shots."""
    longest = np.sort(np.argsort(-column(scenes, "frames"), kind="stable")[:_SCENES])
    shown = [scenes.slice(row, 1).to_pylist()[0] for row in longest]
    return {
        "cuts": column(scenes, "start")[1:].round(3).tolist(),
        "scenes": [[row["scene"], row["start"], row["end"], _inline(row["thumbnail"], file)] for row in shown],
    }


def _bins(times: _Array, duration: float, least_seconds: float) -> _Array:
    """The first row of each of about _POINTS equal spans of time."""
    count = min(max(int(duration / least_seconds), 1), _POINTS)
    starts = np.unique(np.searchsorted(times, np.arange(count) * duration / count))
    return starts[starts < len(times)]


def _means(values: _Array, starts: _Array) -> _Array:
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known * 1, starts))


def _rates(times: _Array, sizes: _Array, duration: float) -> list[list[float]]:
    return _steps(times, 8 * sizes / np.maximum(np.diff(times, append=duration), 1e-3), 0)


def _steps(times: _Array, values: _Array, decimals: int) -> list[list[float]]:
    """Pairs of a time and the value from then on."""
    return list(np.array([times.round(3), values.round(decimals)]).T[np.isfinite(values)].tolist())


def _inline(jpeg: bytes | None, file: File) -> str | None:
    return base64.b64encode(_upright(jpeg, file)).decode() if jpeg else None


def _upright(jpeg: bytes, file: File) -> bytes:
    if not turn_needed(file):
        return jpeg
    return as_jpeg(Image.open(io.BytesIO(jpeg), formats=["JPEG"]).rotate(turn_needed(file), expand=True), 90)
