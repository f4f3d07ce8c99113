"""Small DVDs, made with dvdauthor, spumux and genisoimage. A test that needs a missing tool is skipped."""

import os
import shutil
import subprocess

import pytest
from PIL import Image, ImageDraw

from tests.support import clips
from tests.support.oracle import ffmpeg

SECTOR = 2048
FRAMES = 24  # of each film, in two GOPs
BEEP_AT = 0.4
YELLOW, BLUE = (255, 255, 0), (0, 0, 255)


def tool(name, *arguments, **options):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    environment = os.environ | {"VIDEO_FORMAT": "PAL"}
    result = subprocess.run([name, *map(str, arguments)], capture_output=True, env=environment, timeout=60, **options)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


def film(path, grey, frames=FRAMES, sound=1, size="352x288", seconds=None):
    """Flat pictures whose luma is `grey`, with a beep at BEEP_AT in each sound track."""
    beep = f"aevalsrc='0.5*sin(2*PI*880*t)*between(t,{BEEP_AT},{BEEP_AT + 0.1})':s=48000:d={seconds or frames / 25}"
    inputs = ["-f", "lavfi", "-i", f"color=s={size}:r=25,trim=end_frame={frames},lutyuv=y={grey}"]
    inputs += ["-f", "lavfi", "-i", beep] * sound
    maps = [word for index in range(sound + 1) for word in ("-map", index)]
    coding = "-threads 1 -c:v mpeg2video -g 12 -q:v 3 -aspect 4:3 -c:a ac3 -b:a 96k -f dvd -packetsize 2048"
    ffmpeg(*inputs, *maps, *coding.split(), path)
    return path


def subtitled(path):
    """Adds a subtitle to a film: a yellow bar with a blue outline, around the point (150, 220)."""
    picture = Image.new("RGBA", (352, 288))
    ImageDraw.Draw(picture).rectangle((100, 200, 199, 239), fill=YELLOW, outline=BLUE, width=4)
    picture.save(path.with_suffix(".png"))
    spu = f'<spu start="00:00:00.10" end="00:00:00.80" image="{path.with_suffix(".png")}"/>'
    path.with_suffix(".xml").write_text(f"<subpictures><stream>{spu}</stream></subpictures>")
    path.write_bytes(tool("spumux", path.with_suffix(".xml"), input=path.read_bytes()))
    return path


def title(*films, chapters="0", pause=0):
    return "<pgc>" + "".join(f'<vob file="{each}" chapters="{chapters}" pause="{pause}"/>' for each in films) + "</pgc>"


def author(folder, *title_sets, menu=None):
    """Each title set is the XML inside <titles>. Returns the VIDEO_TS folder."""
    menus = f'<menus><pgc><vob file="{menu}"/></pgc></menus>' if menu else ""
    sets = "".join(f"<titleset><titles>{titles}</titles></titleset>" for titles in title_sets)
    script = folder.with_suffix(".xml")
    script.write_text(f"<dvdauthor><vmgm>{menus}</vmgm>{sets}</dvdauthor>")
    tool("dvdauthor", "-o", folder, "-x", script)
    return folder / "VIDEO_TS"


def image(folder, path, system="both"):
    """`folder` holds VIDEO_TS. The file system is `iso9660`, `udf` or `both`."""
    tool("genisoimage", "-quiet", *["-udf"] * (system != "iso9660"), "-o", path, folder)
    if system == "udf":
        patch(path, 16 * SECTOR, bytes(SECTOR))
    return path


def patch(path, position, data):
    with open(path, "r+b") as file:
        file.seek(position)
        file.write(data)


def cell_entries(ifo, chain=1):
    """Where the IFO file's bytes have each cell of a program chain: 24 bytes, with its sectors at 8 and 20."""

    def number(at, count):
        return int.from_bytes(ifo[at : at + count], "big")

    table = number(0xCC, 4) * SECTOR
    pgc = table + number(table + 8 * chain + 4, 4)
    return [pgc + number(pgc + 0xE8, 2) + 24 * cell for cell in range(ifo[pgc + 3])]


def greys(path):
    """The luma of each frame, to the nearest ten."""
    return [int(round(luma.mean(), -1)) for luma in clips.lumas(path)]
