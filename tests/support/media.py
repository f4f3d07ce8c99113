"""Runs the media functions on one file, as a job would."""

import io
import zlib
from typing import NamedTuple

from codec.bindings import ffmpeg_decoders
from jobs.model import presentation
from jobs.model.findings import as_warnings
from jobs.model.plan_format import Plan, Shard, SoundPiece
from jobs.outputs.sound import coded
from jobs.outputs.sound.levels import Level
from jobs.outputs.stitch import stitch
from jobs.planning.plan import plan_source
from jobs.shards.transcode import transcode_shard
from jobs.sources import demux
from jobs.spec.options import JobSpec
from jobs.storage.source import Source
from jobs.storage.store import Stored
from tests.support import clips


class Run(NamedTuple):
    plan: Plan
    output: object
    rows: list
    warnings: list
    findings: list


class Memory(list):
    """Holds the sound that a plan sets aside."""

    def put(self, data):
        self.append(bytes(data))
        return Stored(str(len(self) - 1), len(data), zlib.crc32(data))

    def get(self, stored):
        data = self[int(stored.key)][stored.offset : stored.offset + stored.size]
        assert zlib.crc32(data) == stored.crc32
        return data

    def pieces(self, track):
        return [SoundPiece.from_bytes(self.get(stored)) for stored in track.pieces]

    def coded(self, track):
        return [coded.make(piece, self.get, Level()).to_bytes() for piece in self.pieces(track)]


def plan(path, **options):
    return plan_source(Source.from_path(path), JobSpec(**options), False)


def shard_pictures(path, planned, view=clips.luma):
    """`view` of the pictures that each shard decodes by itself, joined."""
    source = Source.from_path(path)
    return [
        view(picture.image)
        for shard in planned.shards
        for picture in ffmpeg_decoders.pictures(planned.video, demux.read_shard(source, shard), shard.span)
    ]


def transcode(path, planned, spec):
    files, results = [], []
    for shard in planned.shards:
        out = io.BytesIO()
        results.append(transcode_shard(Source.from_path(path), Shard.from_bytes(shard.to_bytes()), spec, spec.crf, out))
        files.append(out.getvalue())
    return files, results


def run(path, folder=None, **options):
    spec = JobSpec(**{"engine": "cascade", "shard_seconds": 0.5} | options)
    source = Source.from_path(path)
    memory = Memory()
    planned = Plan.from_bytes(plan_source(source, spec, False, memory.put).to_bytes())
    files, results = transcode(path, planned, spec)
    planned = presentation.settled(planned, spec, [result.scan_log for result in results])
    output = (folder or path.parent) / f"out.{spec.container}"
    sound, subtitles = dict(enumerate(map(memory.coded, planned.sound))), map(memory.get, planned.subtitle_packets)
    stitched = stitch(source, planned, spec, map(io.BytesIO, files), str(output), sound, subtitles=subtitles)
    findings = [finding for part in (planned, *results, stitched) for finding in part.findings]
    return Run(
        planned, output, [row for result in results for row in result.rows], list(as_warnings(findings)), findings
    )
