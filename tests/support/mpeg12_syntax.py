"""Random valid MPEG-1/2 streams, for the syntax that FFmpeg reads but does not write.

That is field pictures, 16x8 and dual prime prediction, concealment vectors, the matrix extension, slice extras, and
MPEG-1's full-pel vectors, stuffing and slices that start anywhere. The picture's border is intra and vectors change
by little, so they stay inside.
"""

import random
from dataclasses import dataclass

COLUMNS, ROWS = 7, 8
TOP, BOTTOM, FRAME = 1, 2, 3

# macroblock_type by its letters: Forward, Backward, Intra, Coded pattern, Quantiser.
_TYPES = {
    "I": {"I": "1", "IQ": "01"},
    "P": {"FC": "1", "C": "01", "F": "001", "I": "00011", "FCQ": "00010", "CQ": "00001", "IQ": "000001"},
    "B": {"FB": "10", "FBC": "11", "B": "010", "BC": "011", "F": "0010", "FC": "0011", "I": "00011", "FBCQ": "00010"},
}
_INCREMENTS = (None, "1", "011", "010", "0011", "0010", "00011", "00010")
_STUFFING = "00000001111"
_PATTERNS = {"111": 4, "1101": 1, "01011": 1, "001100": 6}  # and how many blocks each has


def number(value, length):
    return format(value % (1 << length), f"0{length}b")


def unit(code, bits):
    """A start code and the bits after it."""
    bits += "0" * (-len(bits) % 8)
    return bytes([0, 0, 1, code]) + int(bits, 2).to_bytes(len(bits) // 8)


def sequence_header(width=16 * COLUMNS, height=16 * ROWS, *, mpeg2=True, chroma_format=1):
    header = unit(0xB3, number(width, 12) + number(height, 12) + "00010011" + "1" * 19 + number(100, 10) + "000")
    sizes = number(width >> 12, 2) + number(height >> 12, 2)
    extension = unit(0xB5, "0001010010000" + number(chroma_format, 2) + sizes + number(1, 13) + "0" * 16)
    return header + extension * mpeg2


@dataclass
class Writer:
    rng: random.Random
    mpeg2: bool = True
    chroma_format: int = 1

    def coin(self):
        return self.rng.choice("01")

    def frame(self, kind, fields, first=False):
        if not fields:
            return self.picture(kind, FRAME)
        structure = self.rng.choice((TOP, BOTTOM))
        second = self.rng.choice("IP") if kind == "I" else kind
        return self.picture(kind, structure) + self.picture(second, FRAME - structure, lone_reference=first)

    def picture(self, kind, structure, lone_reference=False):
        """With `lone_reference`, the frame's first field is all that there is to predict from."""
        self.kind, self.structure, self.lone_reference = kind, structure, lone_reference
        self.concealment = self.mpeg2 and self.coin() == "1"
        codes = ["0111" if self.mpeg2 else self.coin() + "010" for _ in range("IPB".index(kind))]
        # FFmpeg takes the full-pel vector that a skipped B macroblock inherits as half-pel.
        self.may_skip = not lone_reference and not (kind == "B" and "1010" in codes)
        data = unit(0, "0" * 10 + number("IPB".index(kind) + 1, 3) + "1" * 16 + "".join(codes) + "0")
        if self.mpeg2:
            self.table_one = self.coin()
            top_field_first = self.coin() if structure == FRAME else "0"
            flags = f"{top_field_first}0{self.concealment:d}{self.coin()}{self.table_one}{self.coin()}0000"
            data += unit(0xB5, "1000" + "0010" * 4 + self.coin() + self.coin() + number(structure, 2) + flags)
            data += unit(0xB5, "0011" + "".join(self.matrix(i < 2 * self.chroma_format) for i in range(4)))
        count = COLUMNS * ROWS // (1 if structure == FRAME else 2)
        rows = range(0, count, COLUMNS) if self.mpeg2 else [0]
        starts = sorted({*rows, *self.rng.sample(range(count), 2), count})
        return data + b"".join(map(self.slice, starts, starts[1:]))

    def matrix(self, allowed):
        if not allowed or self.coin() == "0":
            return "0"
        return "1" + number(8, 8) + "".join(number(self.rng.randint(8, 40), 8) for _ in range(63))

    def slice(self, start, end):
        bits = self.quantiser() + self.rng.choice(("0", "1" + "10000000" + "0"))
        increment, letters = start % COLUMNS + 1, "I"
        for address in range(start, end):
            row, column = divmod(address, COLUMNS)
            inside = 0 < column < COLUMNS - 1 and 0 < row < (ROWS if self.structure == FRAME else ROWS // 2) - 1
            if inside and "I" not in letters and address < end - 1 and self.may_skip and self.coin() == "1":
                increment += 1
                continue
            choices = [name for name in _TYPES[self.kind] if inside or "I" in name]
            letters = self.rng.choice([name for name in choices if name[0] != "C" or not self.lone_reference])
            bits += _STUFFING * (0 if self.mpeg2 else self.rng.randint(0, 2)) + _INCREMENTS[increment]
            bits += self.macroblock(letters)
            increment = 1
        return unit(start // COLUMNS + 1, bits)

    def quantiser(self):
        return number(self.rng.randint(1, 8), 5)

    def macroblock(self, letters):
        bits = _TYPES[self.kind][letters]
        directions = ("F" in letters) + ("B" in letters)
        motion_type = self.rng.randint(1, 3 if self.kind == "P" and not self.lone_reference else 2) if self.mpeg2 else 2
        if self.mpeg2:
            bits += number(motion_type, 2) if directions else ""
            bits += self.coin() if self.structure == FRAME and {"I", "C"} & set(letters) else ""
        bits += self.quantiser() if "Q" in letters else ""
        bits += "".join(self.motion(motion_type) for _ in range(directions))
        if "I" in letters:
            if self.concealment:
                bits += self.motion(2 if self.structure == FRAME else 1) + "1"
            return bits + "".join(self.intra_block(i >= 4) for i in range(4 + 2 * self.chroma_format))
        if "C" in letters:
            pattern, blocks = self.rng.choice(list(_PATTERNS.items()))
            more = self.coin() + self.coin() if self.chroma_format == 2 else ""
            bits += pattern + more + "".join(self.inter_block() for _ in range(blocks + more.count("1")))
        return bits

    def motion(self, motion_type):
        if motion_type == 3:
            return "".join(self.delta() + self.rng.choice(("0", "10", "11")) for _ in "xy")
        if motion_type == 2 and self.structure == FRAME:
            return self.delta() + self.delta()
        parts = 1 if motion_type == 1 and self.structure != FRAME else 2
        return "".join(self.field_select() + self.delta() + self.delta() for _ in range(parts))

    def field_select(self):
        return str(int(self.structure == TOP)) if self.lone_reference else self.coin()

    def delta(self):
        return self.rng.choice(("1", "01" + self.coin() + self.coin()))

    def escapes(self, fewest):
        levels = [self.rng.choice((-3, -2, 2, 3)) for _ in range(self.rng.randint(fewest, 4))]
        length = 12 if self.mpeg2 else 8
        return "".join("000001" + number(self.rng.randint(0, 4), 6) + number(level, length) for level in levels)

    def intra_block(self, chroma):
        dc = ("10" if chroma else "01") + self.coin() + self.coin()
        return dc + self.escapes(0) + ("0110" if self.mpeg2 and self.table_one == "1" else "10")

    def inter_block(self):
        return self.rng.choice(("1" + self.coin() + self.escapes(0), self.escapes(1))) + "10"


def random_stream(seed, *, mpeg2=True, chroma_format=1):
    """Coded frames. In MPEG-2, about half are pairs of field pictures."""
    writer = Writer(random.Random(seed), mpeg2, chroma_format)
    packets = [writer.frame(kind, mpeg2 and writer.coin() == "1", first=not i) for i, kind in enumerate("IPBBPPBIBP")]
    return [sequence_header(mpeg2=mpeg2, chroma_format=chroma_format) + packets[0], *packets[1:]]
