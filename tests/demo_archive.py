"""The small archive that `make run` works on: python -m tests.demo_archive FOLDER"""

import shlex
import sys
from pathlib import Path

from tests.oracle import ffmpeg

MPEG2 = "-c:v mpeg2video -g 12 -bf 2 -b:v 5M"
SHOTS = {  # and their seconds
    "mandelbrot=s=360x288:r=25:start_scale=0.6:end_pts=200:maxiter=300": 4.2,
    "testsrc2=s=720x576:r=25": 5.4,
    "gradients=s=180x144:r=25:c0=0x10305c:c1=0xf08a4b:c2=0xffe0a3:n=3:seed=4:speed=0.03": 3.8,
    "color=black:s=180x144:r=25": 1.8,
    "life=s=90x72:r=25:seed=1:mold=12:ratio=0.2:life_color=0x3ccfae:death_color=0x1d4a66:mold_color=0x0d1826": 4.6,
    "smptehdbars=s=720x576:r=25": 4.2,
}
_AS_PAL = "scale=720:576,setsar=1,format=yuv420p"
NEWS = "".join(f"{shot},trim=duration={length},{_AS_PAL}[s{n}];" for n, (shot, length) in enumerate(SHOTS.items()))
NEWS += "".join(f"[s{n}]" for n in range(len(SHOTS))) + f"concat=n={len(SHOTS)},fps=25"
RECORDINGS = {
    "broadcast/evening news.ts": (NEWS, 24, f"{MPEG2} -aspect 16:9 -c:a mp2 -f mpegts"),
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
