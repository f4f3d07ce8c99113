"""The options that decide a job's results. Where and on how many workers it runs is no part of them."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from codec.contract import (
    COMPOSITIONS,
    DOMAINS,
    EFFORTS,
    FIELD_ORDERS,
    FULL_SEARCH,
    H263_SIZES,
    MERGES,
    VMAF_MIN_SIDE,
    Methods,
)
from jobs.errors import UsageError
from jobs.spec import ladders
from jobs.spec.geometry import parse_crop, parse_scale

ENGINES = ("auto", "hybrid", "cascade", "embedded")
CODECS = ("h264", "hevc", "av1", "h263")
HLS = "hls"
CONTAINERS = ("mp4", "mkv", HLS)
DEINTERLACE = ("auto", "on", "off", "sd")
COLOUR_RANGES = ("keep", "limited")
AUDIO = ("aac", "copy", "none")
AAC_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)  # Windows' decoder takes no higher one
SOUND_CHANGES = ("channels", "loudness", "audio_rate")  # the options that need the sound to be encoded
CHANNELS = ("keep", "stereo")
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
AV1_PRESETS = tuple(map(str, range(14)))
TUNES = {
    "h264": ("film", "animation", "grain", "stillimage", "psnr", "ssim", "fastdecode", "zerolatency"),
    "hevc": ("animation", "grain", "psnr", "ssim", "fastdecode", "zerolatency"),
    "av1": ("psnr", "ssim"),
}
EZD = "ezd"  # the codec and the container of the embedded engine, and of no other
AIMS = ("bitrate", "size", "target_psnr", "target_vmaf")  # each takes the place of crf
ALLOCATIONS = ("mean", "equal")
BUDGETS = ("file", "job")
METRICS = ("psnr", "ssim", "vmaf")
H263_SCALES = tuple(f"{width}x{height}" for width, height in H263_SIZES)


@dataclass(frozen=True)
class JobSpec:
    """Fields are named as the command line's flags."""

    engine: str = "auto"
    codec: str = "h264"
    container: str = "mp4"
    crf: float = 23.0
    preset: str | None = None
    tune: str | None = None
    scale: str = "1"  # `geometry` has its forms, and those of crop
    fps_divisor: int = 1
    deinterlace: str = "auto"
    audio: str = "aac"
    shard_seconds: float = 10.0
    program: int | None = None
    bitrate: int | None = None  # of the video, in bits a second
    size: int | None = None  # of the whole file, in bytes
    target_psnr: float | None = None
    target_vmaf: float | None = None
    allocate: str = "mean"
    budget: str = "file"
    maxrate: int | None = None
    bufsize: int | None = None  # bits
    metrics: str = "psnr"  # with commas between
    scenes: bool = False
    base_share: float = 0.5  # of an .ezd, to which it can be cut without drift
    resize: str = Methods.resize
    intra: str = Methods.intra
    merge_vectors: str = Methods.merge
    compose_vectors: str = Methods.compose
    refine: float = Methods.refine
    sidecars: bool = False
    qc: bool = False
    channels: str = "keep"
    audio_tracks: str | None = None  # numbers from 1 and languages, with commas between
    loudness: float | None = None  # LUFS
    effort: str = "normal"
    crop: str = "auto"
    colour_range: str = "keep"
    field_order: str = "auto"
    field_rate: bool = False
    ladder: str | None = None  # `ladders` has its forms; with HLS it is never None
    audio_rate: int | None = None  # samples a second

    @property
    def methods(self) -> Methods:
        return Methods(self.resize, self.intra, self.merge_vectors, self.compose_vectors, self.refine)

    @property
    def extension(self) -> str:
        """The output's format. H.263 has no place in plain MP4, only in its 3GPP form."""
        if self.container == HLS:
            return "m3u8"
        return "3gp" if self.codec == "h263" else self.container

    @property
    def aim(self) -> str | None:
        """The option that takes the place of crf."""
        return next((name for name in AIMS if getattr(self, name) is not None), None)

    @property
    def buffer_bits(self) -> int:
        return self.bufsize or 2 * (self.maxrate or 0)

    @property
    def extra_metrics(self) -> list[str]:
        """Those that no engine measures itself."""
        return [name for name in METRICS[1:] if name in self.metrics or (name == "vmaf" and self.target_vmaf)]

    def __post_init__(self) -> None:
        check_choice("engine", self.engine, ENGINES)
        if self.engine == "embedded":
            _settle_embedded(self)
        else:
            check_choice("codec", self.codec, CODECS)
            check_choice("container", self.container, CONTAINERS)
        check_choice("deinterlace", self.deinterlace, DEINTERLACE)
        check_choice("field_order", self.field_order, FIELD_ORDERS)
        if self.deinterlace == "off" and (self.field_rate or self.field_order != "auto"):
            raise UsageError("field_rate and field_order steer the deinterlacer, which is off; leave one out")
        check_choice("audio", self.audio, AUDIO)
        check_number("crf", self.crf, 1, 63 if self.codec == "av1" else 51)
        check_number("fps_divisor", self.fps_divisor, 1, 1000, whole=True)
        check_number("shard_seconds", self.shard_seconds, 0.01, 86400)
        for name in ("scenes", "sidecars", "qc", "field_rate"):
            if not isinstance(getattr(self, name), bool):
                raise UsageError(f"{name} is {getattr(self, name)!r}; use true or false, without quotes")
        if self.program is not None:
            check_number("program", self.program, 1, 65535, whole=True)
        _settle_picture(self)
        _check_h263(self)
        _check_methods(self)
        _check_effort(self)
        _settle_sound(self)
        if self.preset is not None:
            check_choice("preset", self.preset, PRESETS + AV1_PRESETS if self.codec == "av1" else PRESETS)
        if self.tune is not None:
            check_choice("tune", self.tune, TUNES[self.codec])
        _check_rate(self)
        _settle_ladder(self)
        check_number("base_share", self.base_share, 0.01, 1)
        if self.base_share != JobSpec.base_share and self.engine != "embedded":
            raise UsageError("base_share belongs to the embedded engine; leave it out, or use that engine")
        object.__setattr__(self, "metrics", _metrics(self.metrics))
        if "vmaf" in self.extra_metrics and any(0 < side < VMAF_MIN_SIDE for side in parse_scale(self.scale).bounds):
            raise UsageError(f"scale is {self.scale!r}, but VMAF needs {VMAF_MIN_SIDE} samples a side")
        if self.engine == "hybrid" and self.codec not in ("h264", "h263"):
            raise UsageError(f"the hybrid engine does not write {self.codec}; use the cascade engine")
        if self.engine == "hybrid" and (self.preset or self.tune):
            raise UsageError("preset and tune belong to the cascade engine; leave them out with the hybrid engine")
        object.__setattr__(self, "crf", float(self.crf))
        object.__setattr__(self, "shard_seconds", float(self.shard_seconds))


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{name} is {value!r}; use one of {', '.join(choices)}")


def check_number(name: str, value: object, low: float, high: float, whole: bool = False) -> None:
    number = isinstance(value, int) or (isinstance(value, float) and not whole)
    if isinstance(value, bool) or not number or not low <= value <= high:  # type: ignore[operator]
        wanted = f"a {'whole ' if whole else ''}number from {low} to {high}"
        raise UsageError(f"{name} is {value!r}; use {wanted}{', without quotes' if isinstance(value, str) else ''}")


def check_one_aim(names: Collection[str]) -> None:
    if len(given := [name for name in ("crf", *AIMS) if name in names]) > 1:
        raise UsageError(f"{' and '.join(given)} each decide the quality; give only one")


def _settle_embedded(spec: JobSpec) -> None:
    for name in ("codec", "container", "preset", "tune"):
        if getattr(spec, name) not in (getattr(JobSpec, name), EZD if name.startswith("c") else None):
            raise UsageError(f"the embedded engine writes .ezd files in its own way; leave out {name}")
    object.__setattr__(spec, "codec", EZD)
    object.__setattr__(spec, "container", EZD)


def _settle_sound(spec: JobSpec) -> None:
    check_choice("channels", spec.channels, CHANNELS)
    if spec.loudness is not None:
        check_number("loudness", spec.loudness, -70, -5)
        object.__setattr__(spec, "loudness", float(spec.loudness))
    if spec.audio_rate is not None and (type(spec.audio_rate) is not int or spec.audio_rate not in AAC_RATES):
        raise UsageError(f"audio_rate is {spec.audio_rate!r}; use one of {', '.join(map(str, AAC_RATES))}")
    if spec.audio_tracks is not None:
        object.__setattr__(spec, "audio_tracks", _audio_tracks(spec.audio_tracks))
    changed = [name for name in SOUND_CHANGES if getattr(spec, name) != getattr(JobSpec, name)]
    if changed and spec.audio != "aac":
        raise UsageError(f"{changed[0]} changes the sound, which audio {spec.audio!r} does not encode; leave one out")
    if spec.audio_tracks and spec.audio == "none":
        raise UsageError("audio_tracks chooses sound, but audio is 'none'; leave one out")
    if (changed or spec.audio_tracks) and spec.engine == "embedded":
        raise UsageError("an .ezd file holds no sound; leave out channels, audio_tracks, loudness and audio_rate")


def _audio_tracks(tracks: object) -> str:
    """In one spelling, so that equal jobs compare equal."""
    given = tracks if isinstance(tracks, list | tuple) else str(tracks).split(",")
    names = [str(name).strip().lower() for name in given]
    if not names or not all(re.fullmatch("[1-9][0-9]{0,2}|[a-z]{2,3}", name) for name in names):
        raise UsageError(f"audio_tracks is {tracks!r}; use numbers from 1 or language codes, such as 1,3 or eng,fr")
    return ",".join(dict.fromkeys(names))


def _check_h263(spec: JobSpec) -> None:
    if spec.codec != "h263":
        return
    if parse_scale(spec.scale).size and spec.scale not in H263_SCALES:
        sizes = f"{', '.join(H263_SCALES[:-1])} or {H263_SCALES[-1]}"
        raise UsageError(f"H.263 cannot carry {spec.scale}; use a scale of {sizes}, or another codec")
    if spec.container != "mp4":
        raise UsageError(f"H.263 is written as 3GP, not {spec.container}; leave out container")
    if spec.preset or spec.tune:
        raise UsageError("H.263 has no presets or tunes; leave them out")


def _check_methods(spec: JobSpec) -> None:
    check_choice("resize", spec.resize, DOMAINS)
    check_choice("intra", spec.intra, DOMAINS)
    check_choice("merge_vectors", spec.merge_vectors, MERGES)
    check_choice("compose_vectors", spec.compose_vectors, COMPOSITIONS)
    check_number("refine", spec.refine, 0, FULL_SEARCH)
    if spec.refine % 0.5:
        raise UsageError(f"refine is {spec.refine!r}; use whole or half samples, such as 2.5")
    if spec.refine != Methods.refine and spec.codec != "h263":
        raise UsageError("refine sets the H.263 writer's search; leave it out, or use --codec h263")
    may_be_hybrid = spec.engine in ("auto", "hybrid") and spec.codec in ("h264", "h263")
    if spec.methods != Methods() and (not may_be_hybrid or spec.preset or spec.tune):
        raise UsageError(
            "resize, intra, merge_vectors, compose_vectors and refine belong to the hybrid engine, "
            "which writes H.264 or H.263 and has no preset or tune"
        )
    if spec.intra == "dct" and spec.resize != "dct" and spec.scale in ("1/2", "1/4"):
        raise UsageError("intra is 'dct', but resizing pixels leaves no coefficients; add --resize dct")


def _check_effort(spec: JobSpec) -> None:
    check_choice("effort", spec.effort, EFFORTS)
    ours = spec.engine in ("auto", "hybrid") and spec.codec == "h264" and not (spec.preset or spec.tune)
    if spec.effort != JobSpec.effort and not ours:
        raise UsageError("effort belongs to the hybrid engine's H.264 writer; for other encoders, use a preset alone")


def _check_rate(spec: JobSpec) -> None:
    check_choice("allocate", spec.allocate, ALLOCATIONS)
    check_choice("budget", spec.budget, BUDGETS)
    for name in ("bitrate", "size", "maxrate", "bufsize"):
        if (amount := getattr(spec, name)) is not None:
            check_number(name, amount, 1, 10**18, whole=True)
    for name, low, high in (("target_psnr", 10, 65), ("target_vmaf", 1, 99.9)):
        if (target := getattr(spec, name)) is not None:
            check_number(name, target, low, high)
    check_one_aim([name for name in AIMS if getattr(spec, name) is not None])
    if spec.budget == "job" and spec.aim not in ("bitrate", "size"):
        raise UsageError("budget is 'job', but there is nothing to share; give a bitrate or a size")
    if spec.allocate == "equal" and not spec.aim:
        raise UsageError("allocate is 'equal', but there is nothing to allocate; give a bitrate, a size or a target")
    if spec.bufsize and not spec.maxrate:
        raise UsageError("bufsize needs a maxrate at which the buffer fills")
    if spec.bitrate and spec.maxrate and spec.bitrate > spec.maxrate:
        raise UsageError(f"a bitrate of {spec.bitrate} cannot be met under a maxrate of {spec.maxrate}; raise maxrate")


def _settle_ladder(spec: JobSpec) -> None:
    if spec.container != HLS:
        if spec.ladder is not None:
            raise UsageError("a ladder is written as HLS; add --container hls, or leave out ladder")
        return
    object.__setattr__(spec, "ladder", ladders.spelled(ladders.AUTO if spec.ladder is None else spec.ladder))
    if spec.engine == "cascade" or spec.codec != "h264" or spec.preset or spec.tune:
        raise UsageError("HLS is written as H.264 by the hybrid engine; leave out engine, codec, preset and tune")
    if spec.aim or spec.maxrate:
        raise UsageError(f"with HLS the ladder gives the rates, as in 720p:3000k; leave out {spec.aim or 'maxrate'}")
    if spec.crf != JobSpec.crf and spec.ladder != ladders.AUTO:
        raise UsageError("crf and the ladder's rates each decide the quality; leave out crf, or use --ladder auto")
    if spec.audio == "copy":
        raise UsageError("the sound of HLS is encoded as AAC; use audio aac or none")


def _metrics(metrics: object) -> str:
    """In one spelling, so that equal jobs compare equal. PSNR is always measured."""
    names = [name.strip() for name in metrics.split(",")] if isinstance(metrics, str) else metrics
    names = names if isinstance(names, list | tuple) else [names]
    for name in names:
        check_choice("a metric", name, METRICS)
    return ",".join(name for name in METRICS if name == "psnr" or name in names)


def _settle_picture(spec: JobSpec) -> None:
    object.__setattr__(spec, "scale", str(parse_scale(spec.scale)))
    object.__setattr__(spec, "crop", str(parse_crop(spec.crop) or spec.crop))
    check_choice("colour_range", spec.colour_range, COLOUR_RANGES)
