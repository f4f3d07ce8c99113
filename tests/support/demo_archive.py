"""The small archive that `make run` works on: python -m tests.support.demo_archive FOLDER

It uses only what gopfarm itself needs, because `make run` installs no test tools.
"""

import heapq
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

SAMPLE_RATE = 48000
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
MPEG2 = {"g": "12", "bf": "2", "b": "5M"}


class Recording(NamedTuple):
    picture: str  # a filter graph
    seconds: int
    container: str
    video_codec: str
    video_options: dict[str, str]
    audio_codec: str
    aspect: Fraction = Fraction(4, 3)


RECORDINGS = {
    "broadcast/evening news.ts": Recording(NEWS, 24, "mpegts", "mpeg2video", MPEG2, "mp2", Fraction(16, 9)),
    "dvd/holiday.vob": Recording("mandelbrot=s=720x480:r=30000/1001", 4, "vob", "mpeg2video", MPEG2, "ac3"),
    "video cd/party.mpg": Recording("testsrc=s=352x288:r=25", 12, "mpeg", "mpeg1video", {"b": "1150k"}, "mp2"),
    "phone/clip.avi": Recording("testsrc2=s=320x240:r=15", 6, "avi", "mpeg4", {"b": "600k"}, "pcm_s16le"),
}


def write(path, recording):
    with (
        av.open(f"{recording.picture},trim=duration={recording.seconds},format=yuv420p", format="lavfi") as pictures,
        av.open(f"sine=r={SAMPLE_RATE}:d={recording.seconds}", format="lavfi") as tone,
        av.open(str(path), "w", format=recording.container) as output,
    ):
        source = pictures.streams.video[0]
        video = output.add_stream(recording.video_codec, source.guessed_rate, recording.video_options)
        video.width, video.height = source.width, source.height
        video.codec_context.sample_aspect_ratio = recording.aspect * source.height / source.width
        audio = output.add_stream(recording.audio_codec, SAMPLE_RATE, layout="mono", bit_rate=128_000)
        for frame in heapq.merge(pictures.decode(video=0), tone.decode(audio=0), key=lambda frame: frame.time):
            if isinstance(frame, av.VideoFrame):
                frame.pict_type = av.video.frame.PictureType.NONE  # or each would be coded as an I picture
                output.mux(video.encode(frame))
            else:
                output.mux(audio.encode(frame))
        for stream in (video, audio):
            output.mux(stream.encode(None))


def main(folder):
    """Files that exist are left alone, so that a second job finds them unchanged."""
    for name, recording in RECORDINGS.items():
        path = folder / name
        if not path.exists():
            print(f"Generating {path}...", file=sys.stderr)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            write(partial, recording)
            partial.rename(path)
    if not (notes := folder / "notes.txt").exists():
        notes.write_text("Not a video, so the job skips it.\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
