"""Checks a job's outputs against its manifests and its sources' lengths, by checksum and by decoding."""

import hashlib
import itertools
import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO, NamedTuple

import av

from jobs.errors import UsageError
from jobs.outputs import ezd_file
from jobs.results import manifests, packages
from jobs.results.ledger import FOLDER
from jobs.results.naming import source_id
from jobs.results.recovery import open_ledger
from jobs.results.summary import summarise
from jobs.results.verification import Verification
from jobs.run.ladder import checks
from jobs.sources import demux
from jobs.spec.options import EZD
from jobs.storage.store import Store

_DURATION_SLACK = 0.005  # seconds; Matroska rounds times to milliseconds
_SOURCE_SLACK = 0.5  # seconds by which a length may differ from the source's own account of it


class _Decoded(NamedTuple):
    frames: int
    end: float  # of the last picture
    faults: list[str]
    shown: tuple[float, float] | None = None  # the times of the first picture and of the last
    sound_ends: tuple[float, ...] = ()


def check_outputs(store: Store) -> Verification:
    key = manifests.part_key("files", "files")
    if store.size(key) is None:
        raise UsageError(f"{store.root} holds no job's manifests; name the folder that was given to -o")
    try:
        rows = [row for row in manifests.read(store, key).to_pylist() if row["status"] == "done" and row["output"]]
    except (ValueError, KeyError, OSError) as error:
        return Verification(store.root, 0, 0, ((key, f"the manifest cannot be read: {error}"),))
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # hashing and decoding release the GIL
        results = list(pool.map(lambda row: _check(store, row), rows))
    problems = (*(problem for _, found in results for problem in found), *_unfinished(store))
    return Verification(store.root, len(rows), sum(frames for frames, _ in results), problems)


def _unfinished(store: Store) -> Iterator[tuple[str, str]]:
    """The manifest lacks the files that are still to do, and after a kill some that are done."""
    summary = summarise(ledger := open_ledger(store), ledger.entries, 0, 0, store.locked())
    if ledger.run and summary.state != "finished":
        advice = "wait for it" if summary.state == "running" else "`farm resume` goes on with it"
        yield FOLDER, f"the job is {summary.state}, so not all of it is checked; {advice}"


def _check(store: Store, row: dict[str, Any]) -> tuple[int, list[tuple[str, str]]]:
    key, frames = row["output"], 0
    problems = []
    try:
        size = store.size(key)
        if size is None:
            return 0, [(key, "it is missing")]
        if packages.is_package(key):
            return _check_package(store, row)
        with store.open(key) as file:
            if size != row["bytes_out"]:
                problems.append(f"it has {size:,} bytes, not {row['bytes_out']:,}")
            elif _sha256(file) != row["sha256"]:
                problems.append("its SHA-256 is not the manifest's, so it has been altered")
            file.seek(0)
            decoded = _Decoded(*ezd_file.decode(file)) if key.endswith(f".{EZD}") else _decode(file)
        frames = decoded.frames
        problems += [*_against_manifest(decoded, row), *_against_source(decoded, row)]
    except OSError as error:
        problems.append(f"it cannot be read: {error.strerror or error}")
    return frames, [*((key, problem) for problem in problems), *_check_rows(store, row)]


def _check_package(store: Store, row: dict[str, Any]) -> tuple[int, list[tuple[str, str]]]:
    """Every rung is decoded; the frames of one are counted."""
    key, reader = row["output"], checks.Reader(store, row["output"])
    problems, rungs, sound_ends = [], [], list[float]()
    if hashlib.sha256(reader.playlist).hexdigest() != row["sha256"]:
        problems.append((key, "its SHA-256 is not the manifest's, so it has been altered"))
    for track in reader.tracks():
        decoded = _decode(track.file)
        if track.is_video:
            rungs.append(decoded._replace(end=(decoded.shown or (0.0, 0.0))[0] + track.seconds))
            problems += ((track.playlist, problem) for problem in _against_manifest(rungs[-1], row))
        else:
            sound_ends += decoded.sound_ends
            problems += ((track.playlist, problem) for problem in decoded.faults)
    problems += reader.problems
    if not problems:
        problems += (
            (key, problem) for problem in _against_source(rungs[0]._replace(sound_ends=tuple(sound_ends)), row)
        )
    return rungs[0].frames if rungs else 0, [*problems, *_check_rows(store, row, len(reader.rungs))]


def _against_manifest(decoded: _Decoded, row: dict[str, Any]) -> Iterator[str]:
    yield from decoded.faults
    if decoded.frames != row["frames_out"]:
        yield f"it has {decoded.frames:,} frames, not {row['frames_out']:,}"
    if abs(decoded.end - row["duration"]) > _DURATION_SLACK:
        yield f"its video lasts {decoded.end:.3f} s, not {row['duration']:.3f} s"


def _against_source(decoded: _Decoded, row: dict[str, Any]) -> Iterator[str]:
    """The first release did not record the source's lengths."""
    if (held := row.get("source_video_seconds")) is not None:
        first, last = decoded.shown or (0.0, 0.0)
        if last - first > held + _SOURCE_SLACK:
            yield f"its pictures span {last - first:.2f} s, but the source's span {held:.2f} s, so it may freeze"
        elif decoded.end - first < held - _SOURCE_SLACK:  # its last picture may stand for frames that were dropped
            yield f"its pictures span {decoded.end - first:.2f} s, but the source's span {held:.2f} s"
    if (tracks := row.get("source_sound_seconds")) is None:
        return
    if len(tracks) != len(decoded.sound_ends):
        yield f"it has {len(decoded.sound_ends)} sound tracks, not {len(tracks)}"
        return
    for number, (end, held) in enumerate(zip(decoded.sound_ends, tracks, strict=True), 1):
        if held is not None and abs(end - held) > _SOURCE_SLACK:
            yield f"its sound track {number} lasts {end:.2f} s, but the source's lasts {held:.2f} s"


def _sha256(file: BinaryIO) -> str:
    digest = hashlib.sha256()
    while block := file.read(1 << 20):
        digest.update(block)
    return digest.hexdigest()


def _check_rows(store: Store, row: dict[str, Any], rungs: int = 1) -> Iterator[tuple[str, str]]:
    for name, expected in (("quality", rungs * row["frames_out"]), ("shards", rungs * row["shards"]), ("index", None)):
        key = manifests.part_key(name, source_id(row["source"]))
        try:
            table = manifests.read(store, key)
        except (ValueError, OSError) as error:
            yield key, f"the {name} rows of {row['source']} cannot be read: {error}"
        else:
            if expected not in (table.num_rows, None):
                yield key, f"it has {table.num_rows:,} rows for {row['source']}, not {expected:,}"
            elif name == "quality" and "source_frame" in table.column_names:
                shown = table["source_frame"].to_pylist()[: row["frames_out"]]
                if None not in shown and (fault := _unaccounted(shown, row)):  # the first release did not record them
                    yield key, f"{row['source']}: {fault}"


def _unaccounted(shown: list[int], row: dict[str, Any]) -> str | None:
    """`shown` has the source frame of each output frame. Only pulldown and `--fps-divisor` may leave any out."""
    # Twice the spacing that the frame rates give, for where one cadence gives way to another.
    longest = 2 * math.ceil(max(row["frame_rate"] / row["out_frame_rate"], row["frames_in"] / len(shown)) * 1.25)
    for before, frame in itertools.pairwise([-1, *shown, row["frames_in"]]):
        if frame < before:
            return f"source frame {frame} is shown after frame {before}"
        if frame - before > longest:
            return f"source frames {before + 1} to {frame - 1} are not accounted for"
    return None


def _decode(file: BinaryIO) -> _Decoded:
    frames, first, last = 0, 0.0, float("-inf")
    end, sound_ends = 0.0, dict[int, float]()
    faults: dict[str, str] = {}  # the first of each kind
    try:
        with demux.open_file(file) as container:
            streams = [s for s in (*container.streams.video[:1], *container.streams.audio) if s.codec_context]
            for stream in streams:
                stream.codec_context.thread_count = 1
            for packet in container.demux(*streams) if streams else ():
                is_video = packet.stream.type == "video"
                if packet.pts is not None:
                    stop = float((packet.pts + (packet.duration or 0)) * packet.time_base)
                    if is_video:
                        end = max(end, stop)
                    else:
                        sound_ends[packet.stream_index] = stop
                try:
                    decoded = packet.decode()
                except av.FFmpegError:
                    if is_video or packet.stream.codec_context.name == "aac":  # copied sound has its source's damage
                        faults.setdefault("decode", f"its {packet.stream.type} cannot be decoded near frame {frames}")
                    continue
                for image in decoded:
                    if isinstance(image, av.VideoFrame):
                        if image.is_corrupt:
                            faults.setdefault("corrupt", f"frame {frames} is damaged")
                        if image.time is None or image.time <= last:
                            faults.setdefault("time", f"its times do not rise at frame {frames}")
                        frames, last = frames + 1, image.time or 0.0
                        first = last if frames == 1 else first
    except av.FFmpegError as error:
        faults["read"] = f"it cannot be decoded: {error.strerror}"
    tracks = tuple(sound_ends[number] for number in sorted(sound_ends))
    return _Decoded(frames, _edited_end(file) or end, list(faults.values()), (first, last) if frames else None, tracks)


def _edited_end(file: BinaryIO) -> float:
    """The end of an MP4 file's first track, by its edit list; else 0. Its packets' lengths are of decoding times."""
    file.seek(0)
    head = file.read(1024)
    movie, edits = head.find(b"mvhd") + 4, head.find(b"elst") + 4
    if head[4:8] != b"ftyp" or not 4 <= movie < edits < len(head) - 64:
        return 0.0
    at, size = movie + 12 + 8 * head[movie], 8 if head[edits] else 4  # by the boxes' versions
    timescale, count = int.from_bytes(head[at : at + 4], "big"), int.from_bytes(head[edits + 4 : edits + 8], "big")
    entries = range(edits + 8, len(head), 2 * size + 4)[:count]
    return sum(int.from_bytes(head[at : at + size], "big") for at in entries) / (timescale or 1)
