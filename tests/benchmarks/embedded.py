"""The embedded coder against its bars: `FARM_CORPUS=... python -m tests.benchmarks.embedded`.

It works on files, as `farm embedded` does. Times are CPU seconds, without the start of Python.
"""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy

from codec.engines.embedded import container
from jobs.run import ezd_commands
from jobs.run.ezd_commands import Amount, Encoding
from jobs.spec.options import JobSpec
from tests.support.clips import lumas, psnr
from tests.support.embedded_runs import psnrs, records, survey
from tests.support.oracle import ffmpeg

SPEC = JobSpec("embedded")
RATE = 256_000
LONG_REPEATS = 100


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def timed(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def encode(source, size, base=None, gop=None, equal=True):
    ezd_commands.encode(str(source), "a.ezd", Encoding(SPEC, Amount(size), base and Amount(base), gop, equal))
    return exact("a.ezd", size)


def cut(size):
    ezd_commands.cut_to("a.ezd", "b.ezd", Amount(size))
    return exact("b.ezd", size)


def exact(path, size):
    data = Path(path).read_bytes()
    assert len(data) == size, f"{len(data)} bytes for a budget of {size}"
    return data


def stills(source):
    print("\nBarbara, coded once at 1 bit a pixel; the bar is 31 dB at 0.5")
    given = [lumas(source)[0].ravel()]
    encode(source, len(given[0]) // 8)
    for bits in (0.25, 0.5, 1):
        row(bits, f"{psnrs(cut(int(bits * len(given[0]) / 8)), given)[0]:.2f}")


def h263(*options):
    ffmpeg("-i", "in.y4m", "-threads", 1, "-c:v", "h263", "-g", 10, *options, "-f", "h263", "in.263")
    return os.path.getsize("in.263")


def against_h263(name, master):
    print(f"\n{name} QCIF, GOP 10: kb/s, then mean PSNR and its standard deviation")
    ffmpeg("-r", "30000/1001", "-i", master, "-vf", "scale=176:144:flags=area", "in.y4m")
    given = [luma.ravel() for luma in lumas("in.y4m")]
    per_byte = 8 * 30000 / 1001 / len(given)

    def spread(values):
        return f"{numpy.mean(values):.2f} ± {numpy.std(values):.2f}"

    row("H.263's options", "kb/s", "H.263", "default", "base = size", "base = size, mean")
    for tools in ((), ("-mbd", "rd", "-trellis", 1)):
        quantiser = min(range(4, 11), key=lambda q: abs(h263("-q:v", q, *tools) * per_byte - RATE))
        capped = ("-b:v", RATE, "-maxrate", RATE, "-bufsize", RATE // 2)
        for options in [capped] * (not tools) + [("-q:v", quantiser, *tools)]:
            size = h263(*options)
            theirs = [psnr(luma.ravel(), original) for luma, original in zip(lumas("in.263"), given, strict=True)]
            ours = [
                encode("in.y4m", size, base, 10, equal) for base, equal in ((None, True), (size, True), (size, False))
            ]
            curves = [theirs, *(psnrs(data, given) for data in ours)]
            row(" ".join(map(str, options)), f"{size * per_byte / 1000:.0f}", *map(spread, curves))
    print(f"\n{name}, coded once at 512 kb/s and cut")
    row("base, kb/s", *(rates := (512, 384, 256, 128, 64)))
    for base in (512, 256, 128):
        encode("in.y4m", int(512_000 / per_byte), int(base * 1000 / per_byte))
        row(base, *(f"{psnrs(cut(int(rate * 1000 / per_byte)), given).mean():.2f}" for rate in rates))


def speed(master):
    print("\nForeman CIF at 1 Mb/s, in multiples of real time; the bar is 1")
    seconds = 10
    row("encode to a size", f"{seconds / timed(encode, master, seconds * 125_000):.1f}")
    row("encode at CRF 23", f"{seconds / timed(ezd_commands.encode, str(master), 'b.ezd', Encoding(SPEC, None)):.1f}")
    row("decode", f"{seconds / timed(ezd_commands.decode, 'a.ezd', 'out.y4m'):.1f}")
    data = Path("a.ezd").read_bytes()
    header, count = survey(data).header, survey(data).header.frames * LONG_REPEATS
    with open("a.ezd", "wb") as out:
        container.write(out, header._replace(frames=count), list(records(data)) * LONG_REPEATS, [1] * count)
    size = os.path.getsize("a.ezd")
    cutting = min(timed(ezd_commands.cut_to, "a.ezd", "b.ezd", Amount(size * 3 // 4)) for _ in range(3))
    copying = min(timed(shutil.copyfile, "a.ezd", "b.ezd") for _ in range(3))
    row(
        f"cut {size / 1e6:.0f} MB to 3/4", f"{size / 1e6 / cutting:.0f} MB/s", f"{cutting / copying:.1f}x a copy's time"
    )


def main():
    if not os.environ.get("FARM_CORPUS"):
        print("FARM_CORPUS is not set")
        return
    masters = Path(os.environ["FARM_CORPUS"]).resolve() / "masters"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        stills(masters / "barbara_512.png")
        against_h263("Carphone", masters / "carphone_qcif.mp4")
        against_h263("Foreman", masters / "foreman_cif.mp4")
        speed(masters / "foreman_cif.mp4")


if __name__ == "__main__":
    main()
