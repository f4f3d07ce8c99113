from tests.fuzz import _mpeg12

SIZE = 0xFB  # 48x32, as hybrid.c reads it


def seeds():
    for index, packets in enumerate(_mpeg12.inputs()):
        deinterlace, halvings, step = index % 3, index // 3 % 3, index // 7 % 3
        yield bytes([SIZE, deinterlace | halvings << 2 | step << 4, index % 4 | 2 << 3]) + packets
