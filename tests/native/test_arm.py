"""Builds the C core for 64-bit ARM and runs it under QEMU, to check the NEON kernels on an x86 machine."""

import platform
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from tests.support.hybrid_runs import numbered
from tests.support.mpeg12_clips import encode
from tests.support.oracle import ffmpeg

ROOT = Path(__file__).parents[2]
COMPILER, QEMU = "aarch64-linux-gnu-gcc", "qemu-aarch64"
EMULATE = [QEMU, "-cpu", "cortex-a53"]  # it has nothing beyond ARMv8.0-A
PROGRAMS = sorted(path.stem for path in Path(__file__).parent.glob("test_*.c"))

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64" or not (shutil.which(COMPILER) and shutil.which(QEMU)),
    reason="needs x86-64 with Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user",
)


def output_of(*command, stdin=b""):
    result = subprocess.run(command, input=stdin, capture_output=True, timeout=600)
    assert result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")
    return result.stdout


@pytest.fixture(scope="module")
def arm():
    """The folder of tests/native's programs, built for ARM."""
    folder = ROOT / "build" / "arm"
    settings = {
        "CMAKE_SYSTEM_NAME": "Linux",
        "CMAKE_SYSTEM_PROCESSOR": "aarch64",
        "CMAKE_C_COMPILER": COMPILER,
        "CMAKE_C_FLAGS": "-O3",
        "CMAKE_EXE_LINKER_FLAGS": "-static",
        "GOPFARM_TESTS": "ON",
        "GOPFARM_WERROR": "ON",
    }
    output_of("cmake", "-S", ROOT, "-B", folder, "-G", "Ninja", *(f"-D{k}={v}" for k, v in settings.items()))
    output_of("cmake", "--build", folder, "--target", "transcode", *PROGRAMS)
    return folder


@pytest.mark.parametrize("name", PROGRAMS)
def test_program(name, arm):
    output_of(*EMULATE, arm / name)


FRAMES = 14
MOVING = "testsrc2=size=176x144:rate=50,scroll=h=0.013:v=0.007,noise=alls=6:allf=t"
INTERLACED = "-q:v 3 -flags +ildct+ilme"


def mpeg2(effect="null", options="-q:v 3"):
    _, packets, _ = numbered(encode(f"{MOVING},{effect}", options, FRAMES))
    return [(packet.frame, packet.data) for packet in packets]


def pictures(pixel_format):
    raw = ffmpeg("-f", "lavfi", "-i", MOVING, *f"-frames:v {FRAMES} -pix_fmt {pixel_format} -f rawvideo -".split())
    size = len(raw) // FRAMES
    return [(frame, raw[frame * size : (frame + 1) * size]) for frame in range(FRAMES)]


# Name: (source, output size, options of transcode.c).
JOBS = {
    "default": (mpeg2, (176, 144), ""),
    "portable C": (mpeg2, (176, 144), "portable=1"),
    "smooth": (lambda: mpeg2("gblur=sigma=12"), (176, 144), ""),
    "a fade": (lambda: mpeg2("fade=out:0:20"), (176, 144), ""),
    "high effort": (mpeg2, (176, 144), "effort=1"),
    "mpeg1 scaled up": (lambda: mpeg2("scale=98:54", "-q:v 3 -c:v mpeg1video"), (130, 70), ""),
    "deinterlaced": (lambda: mpeg2("tinterlace=interleave_top", INTERLACED), (176, 144), "fields=1"),
    "field rate": (lambda: mpeg2("tinterlace=interleave_top", INTERLACED), (176, 144), "fields=2 field_rate=1"),
    "4:2:2 scaled down": (
        lambda: mpeg2("tinterlace=interleave_top", f"{INTERLACED} -pix_fmt yuv422p"),
        (74, 60),
        "fields=2 effort=1",
    ),
    "half size and rate": (mpeg2, (88, 72), "halvings=1 dropped=1"),
    "H.263 resized by DCT": (lambda: mpeg2("scale=256:192"), (128, 96), "h263=1 halvings=1 dct_resize=1"),
    "pictures without vectors": (lambda: pictures("yuv420p"), (176, 144), "planar_depth=8"),
    "10 bits": (lambda: pictures("yuv420p10le"), (176, 144), "planar_depth=10 effort=1"),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_transcode_gives_the_bytes_of_x86(job, arm, sanitized):
    source, size, options = JOBS[job]
    records = b"".join(struct.pack("ii", frame, len(data)) + data for frame, data in source())
    arguments = [*map(str, (*size, FRAMES, 24)), *options.split()]
    expected = output_of(sanitized / "transcode", *arguments, stdin=records)
    assert len(expected) > 200 * FRAMES
    assert output_of(*EMULATE, arm / "transcode", *arguments, stdin=records) == expected
