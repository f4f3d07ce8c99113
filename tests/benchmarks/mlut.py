"""Multiple-symbol against single-symbol tables, on I pictures: `FARM_CORPUS=... python -m tests.benchmarks.mlut`.

A time is the least CPU time of several runs in turn, and leaves out building the table, which is shown apart.
"""

import os
from pathlib import Path

from codec.index.dc import DcReader
from tests.benchmarks.decoder import cpu_seconds
from tests.support.mpeg12_clips import demux

RUNS = 25
SINGLE = 0
LOOKUP_BITS = (SINGLE, 12, 14, 16, 18)
# Lookups per block in Table 1 of Yoon and Sull. Their Table Tennis has a higher rate, and their HDTV is not ours.
PAPER_TABLE_TENNIS = (19.77, 9.87, 8.64, 7.75, 7.02)
PAPER_HDTV = (6.59, 4.13, 3.77, 3.52, 3.32)


def with_saving(counts):
    return [f"{counts[0]:.2f}", *(f"{count:.2f} ({count / counts[0] - 1:+.0%})" for count in counts[1:])]


def print_row(*cells):
    print("|", " | ".join(cells), "|")


def measure(name, path, paper=None):
    extradata, packets = demux(path)
    finder = DcReader(extradata)
    pictures = [data for data in packets if finder.image(data)]
    readers = [DcReader(extradata, bits, marks=False) for bits in LOOKUP_BITS]
    first = [cpu_seconds(reader.image, pictures[:1]) for reader in readers]
    again = [cpu_seconds(reader.image, pictures[:1]) for reader in readers]
    runs = [[cpu_seconds(reader.image, pictures) for reader in readers] for _ in range(RUNS)]
    times = [1e6 * min(column) / len(pictures) for column in zip(*runs, strict=True)]
    print_row(f"{name}: lookups per block", *with_saving([reader.lookups / reader.blocks for reader in readers]))
    if paper:
        print_row("the paper's", *with_saving(paper))
    print_row("µs per picture", *(f"{time:.0f} ({times[0] / time:.1f}x)" for time in times))
    print_row("µs more for the first", *(f"{1e6 * (a - b):.0f}" for a, b in zip(first, again, strict=True)))


def main():
    print_row("", "single", *(f"k = {bits}" for bits in LOOKUP_BITS[1:]))
    print("|---" * (len(LOOKUP_BITS) + 1) + "|")
    corpus = Path(os.environ["FARM_CORPUS"])
    measure("Table Tennis", corpus / "masters/table_tennis_480i.m2v", PAPER_TABLE_TENNIS)
    measure("ATSC 720p", corpus / "wild/atsc_720p_2xac3.ts", PAPER_HDTV)
    measure("MPEG-1", corpus / "wild/mpeg1_smoker.m1v")


if __name__ == "__main__":
    main()
