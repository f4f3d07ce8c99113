"""The small archive that `make run` works on: python -m tests.demo_archive FOLDER"""

import shlex
import sys
from pathlib import Path

from tests.oracle import ffmpeg

MPEG2 = "-c:v mpeg2video -g 12 -bf 2 -b:v 5M"
RECORDINGS = {
    "broadcast/evening news.ts": ("testsrc2=s=720x576:r=25", 24, f"{MPEG2} -aspect 16:9 -c:a mp2 -f mpegts"),
    "dvd/holiday.vob": ("mandelbrot=s=720x480:r=30000/1001", 4, f"{MPEG2} -aspect 4:3 -c:a ac3 -f vob"),
    "video cd/party.mpg": ("testsrc=s=352x288:r=25", 12, "-c:v mpeg1video -b:v 1150k -c:a mp2 -f mpeg"),
    "phone/clip.avi": ("testsrc2=s=320x240:r=15", 6, "-c:v mpeg4 -q:v 4 -c:a pcm_s16le -f avi"),
}


def main(folder):
    """Files that exist are left alone, so that a second job finds them unchanged."""
    for name, (picture, seconds, options) in RECORDINGS.items():
        path = folder / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            inputs = f"-f lavfi -i {picture} -f lavfi -i sine=r=48000 -t {seconds} -pix_fmt yuv420p"
            ffmpeg(*shlex.split(f"{inputs} {options}"), partial)
            partial.rename(path)
    if not (notes := folder / "notes.txt").exists():
        notes.write_text("Not a video, so the job skips it.\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
