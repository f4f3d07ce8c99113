"""Clips, contestants and measures for races against x264."""

import functools
import math
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import imageio_ffmpeg
import numpy

from tests.benchmarks._timing import time_children
from tests.support.oracle import ffmpeg
from tests.support.results import FARM

CRFS = (20, 25, 30, 35)
TIMED_CRF = 25
MPEG2 = ("-an", "-pix_fmt", "yuv420p", "-c:v", "mpeg2video", "-threads", 1, "-g", 12, "-bf", 2)
SD = {  # name: master, filter
    "crew": ("natural_crew_4cif.mp4", "framestep=2,scale=720:576"),
    "football": ("football_486_422.mp4", "crop=720:480:0:0,pad=720:576:0:48"),
    "flower": ("natural_flower_720p.264", "scale=720:576"),
    "bikes": ("natural_bikes.mp4", "scale=720:576"),
}
MOTION = {  # fast or uneven; with SD's crew and football, the set of the "fast" and "high" races
    "stefan": ("stefan_sif.mp4", "scale=720:576"),
    "bus": ("bus_cif.mp4", "scale=720:576"),
}
ASIDE = {  # no constant of the writer was fitted on these
    "coastguard": ("coastguard_cif.mp4", "scale=720:576"),
    "mobile": ("mobile_cif.mp4", "scale=720:576"),
    "hall": ("hall_monitor_cif.mp4", "scale=720:576"),
}
FAST = ("crew", "football", *MOTION, "flower")
FITTED = ("masters/table_tennis_480i.m2v",)  # with SD: among the clips that the engine's constants were fitted on
HELD_OUT = ("wild/captions_scte20_480i.ts", "wild/mpeg1_cif_highway.mpg", "wild/mpeg1_236x172_mp2.mpg")
# With one tag on both, FFmpeg does not convert between an output that names its matrix and a source that does not.
BY_NUMBER = "settb=1/25,setpts=N,setparams=colorspace=bt709"
HALF = "scale=iw/2:ih/2:flags=area"


@dataclass(frozen=True)
class Setting:
    flags: str  # ours
    filter: str  # FFmpeg's, which also makes the reference
    interlaced_hd: bool = False
    clips: tuple[str, ...] = ()  # its own, by name
    preset: str = "veryfast"  # x264's, as is the next
    tune: str | None = "psnr"
    bars: tuple[float, float] | None = None  # speed, and BD-rate on luma PSNR


SETTINGS = {
    "full": Setting("--deinterlace off", "null"),
    "half": Setting("--deinterlace off --scale 1/2", HALF),
    "half-rate": Setting("--deinterlace off --scale 1/2 --fps-divisor 2", f"framestep=2,{HALF}"),
    "1080i": Setting("", "bwdif=mode=send_frame", interlaced_hd=True),
    "fast": Setting("--deinterlace off", "null", clips=FAST, bars=(4, -4)),
    "high": Setting("--deinterlace off --effort high", "null", clips=FAST, preset="medium", bars=(2.5, 3)),
    "eye": Setting("--deinterlace off", "null", clips=FAST, tune=None),
    "aside": Setting("--deinterlace off", "null", clips=tuple(ASIDE)),
    "aside-high": Setting("--deinterlace off --effort high", "null", clips=tuple(ASIDE), preset="medium"),
}


@dataclass(frozen=True)
class Farm:
    setting: Setting

    def encode(self, clip, crf):
        out = clip.parent / "out"
        shutil.rmtree(out, ignore_errors=True)
        command = [FARM, "submit", clip, "-o", out, "--workers", 0, "--engine", "hybrid", "--audio", "none"]
        subprocess.run(
            [*map(str, command), "--crf", str(crf), *self.setting.flags.split()], check=True, capture_output=True
        )
        return next((out / "media").iterdir())


@dataclass(frozen=True)
class X264:
    setting: Setting
    preset: str

    def encode(self, clip, crf):
        out = clip.parent / "x264.mp4"
        tune = f"-tune {self.setting.tune}" if self.setting.tune else ""
        coding = f"-c:v libx264 -threads 1 -preset {self.preset} {tune} -crf {crf} -an -fps_mode passthrough"
        ffmpeg("-threads", 1, "-filter_threads", 1, "-i", clip, "-vf", self.setting.filter, *coding.split(), out)
        return out


def _corpus():
    return Path(os.environ["FARM_CORPUS"])


def _encoded(folder, name):
    path, (master, effect) = folder / f"{name}.ts", (SD | MOTION | ASIDE)[name]
    if not path.exists():
        source = ("-i", _corpus() / "masters" / master, "-vf", f"{effect},setpts=N/25/TB,setsar=1")
        ffmpeg(*source, "-r", 25, "-frames:v", 250, *MPEG2, "-b:v", "5M", path)
    return path


def _interlaced_hd(folder):
    """Two seconds of 1080i at 18 Mb/s. Beside it lies its progressive master, the reference of both deinterlacers."""
    path = folder / "crew_1080i.ts"
    if not path.exists():
        source = ("-r", 50, "-i", _corpus() / "masters" / SD["crew"][0], "-frames:v", 100)
        scaled = "scale=1920:1080,setsar=1"
        coding = (*MPEG2, "-flags", "+ildct+ilme", "-b:v", "18M")
        ffmpeg(*source, "-vf", f"{scaled},tinterlace=interleave_top,setfield=tff", *coding, path)
        ffmpeg(*source, "-vf", f"{scaled},framestep=2", path.with_suffix(".y4m"))
    return path


def sd_clips(folder):
    return [_encoded(folder, name) for name in SD]


def short_clips(folder, setting):
    """Unlooped, for BD-rates."""
    if setting.interlaced_hd:
        return [_interlaced_hd(folder)]
    if setting.clips:
        return [_encoded(folder, name) for name in setting.clips]
    found = (shutil.copyfile(_corpus() / name, folder / Path(name).name) for name in FITTED + HELD_OUT)
    return [*sd_clips(folder), *found]


def long_clip(folder, setting):
    """Three times over: the setting's own clips, or else the SD ones, which makes two minutes."""
    clips = short_clips(folder, setting) if setting.interlaced_hd or setting.clips else sd_clips(folder)
    path = folder / f"long_{len(clips)}_{clips[0].name}"
    if not path.exists():
        (folder / "list.txt").write_text("".join(f"file {clip.name}\n" for clip in clips) * 3)
        ffmpeg("-f", "concat", "-i", folder / "list.txt", "-c", "copy", path)
    return path


def speed(contestants, clip, runs):
    """Each one's least CPU seconds over several runs, taken in turn."""
    rounds = [[time_children(each.encode, clip, TIMED_CRF).cpu for each in contestants] for _ in range(runs)]
    return numpy.min(rounds, axis=0)


def qualities(output, clip, setting, psnr_only):
    """Luma PSNR, chroma PSNR, SSIM in dB, VMAF and XPSNR of FFmpeg's decode, against the filtered source."""
    reference, effect = (clip.with_suffix(".y4m"), "null") if setting.interlaced_hd else (clip, setting.filter)
    others = "" if psnr_only else "[p];[p][y]ssim[s];[s][z]libvmaf=n_subsample=7[v];[w][v]xpsnr"
    copies = "[x]" if psnr_only else ",split=4[x][y][z][w]"
    graph = f"[0:v]{BY_NUMBER}[a];[1:v]{effect},{BY_NUMBER}{copies};[a][x]psnr{others}"
    command = [
        imageio_ffmpeg.get_ffmpeg_exe(),
        "-i",
        output,
        "-i",
        reference,
        "-lavfi",
        graph,
        "-an",
        "-f",
        "null",
        "-",
    ]
    log = subprocess.run(command, check=True, capture_output=True, text=True, errors="replace").stderr
    y, u, v = map(float, re.search(r"PSNR y:(\S+) u:(\S+) v:(\S+)", log).groups())
    patterns = () if psnr_only else (r"SSIM Y:\S+ \((\S+)\)", r"score: ([\d.]+)", r"XPSNR +y: *([\d.]+)")
    return y, (u + v) / 2, *(float(re.search(pattern, log)[1]) for pattern in patterns)


@functools.cache
def curve(contestant, clip, psnr_only):
    """For each CRF: the logarithm of the size, then the qualities."""
    outputs = (contestant.encode(clip, crf) for crf in CRFS)
    return numpy.array(
        [(math.log(out.stat().st_size), *qualities(out, clip, contestant.setting, psnr_only)) for out in outputs]
    )


def bd_rates(anchor, contestant, clip, psnr_only=False):
    """For each quality, the mean difference in size over the range that both cover, in percent (Bjontegaard)."""
    curves = [curve(anchor, clip, psnr_only)[::-1], curve(contestant, clip, psnr_only)[::-1]]
    assert all(c[-1, 1] > c[0, 1] + 3 for c in curves), f"{clip.name}: an output's frames do not match the reference's"
    rates = []
    for column in range(1, curves[0].shape[1]):
        common = numpy.linspace(max(c[0, column] for c in curves), min(c[-1, column] for c in curves), 100)
        theirs, ours = (numpy.interp(common, c[:, column], c[:, 0]).mean() for c in curves)
        rates.append(100 * math.expm1(ours - theirs))
    return rates
