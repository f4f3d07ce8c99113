"""The folders that release 40c24c4 wrote, and how to put them somewhere else."""

import json
import os
import subprocess
import tarfile
import zlib
from pathlib import Path

import imageio_ffmpeg

FOLDER = Path(__file__).with_name("40c24c4")
ARCHIVE = FOLDER / "folders.tar.xz"
WRITTEN_IN = Path("/tmp/gopfarm-release")
MODIFIED = 1_700_000_000  # of the sources; whole seconds, which every file system keeps


def write_clip(path, seconds):
    """MPEG-2 in open GOPs at 25 fps, with sound."""
    path.parent.mkdir(parents=True, exist_ok=True)
    inputs = f"-f lavfi -i testsrc2=s=96x64:r=25 -f lavfi -i sine=r=48000 -t {seconds}"
    coding = "-threads 1 -c:v mpeg2video -g 12 -bf 2 -q:v 8 -c:a mp2 -b:a 32k"
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *f"{inputs} {coding}".split(), path], check=True)
    os.utime(path, (MODIFIED, MODIFIED))


def unpack(folder):
    """Byte for byte as written: to the jobs, their archive has moved."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # which came with Python 3.11.4
        archive.extractall(folder)


def relocate(out):
    """Make an unpacked job's ledger say that it ran where it now lies, since `resume` reads its inputs from there."""
    old, new = (json.dumps(str(path))[1:-1].encode() for path in (WRITTEN_IN, out.parent))
    for segment in (out / ".farm" / "ledger").glob("*.log"):
        records = [line[9:].replace(old, new) for line in segment.read_bytes().splitlines()]
        segment.write_bytes(b"".join(b"%08x %s\n" % (zlib.crc32(record), record) for record in records))
