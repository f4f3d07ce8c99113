"""What sound costs: `FARM_CORPUS=folder python -m tests.benchmarks.sound [MINUTES]`.

First our AAC settings against FFmpeg's fast coder as it comes, on the corpus's stereo sound. Then the CPU that an AC-3
track adds to each stage of a long file, whose picture is tiny so that it hides nothing.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy

from jobs.outputs.sound import aac, render
from tests.benchmarks.scaling import run
from tests.support.oracle import ffmpeg

CLIPS = {
    "programmes": ("dvd_still_ac3_subs.vob", "ps_192x240_misnamed.m2v", "bbb_1080p_mpeg2.ts", "dvb_544x576.pva"),
    "mono in two channels": ("mpeg1_236x172_mp2.mpg",),
    "sparse sound": ("soft_telecine_480.ts",),
}
RATE = 48000
WORKERS = 50  # that one long file should keep busy


def first_seconds(path):
    raw = ffmpeg("-i", path, "-map", "0:a:0", "-t", 10, "-ar", RATE, "-ac", 2, "-f", "f32le", "-")
    return numpy.frombuffer(raw, "<f4").reshape(-1, 2).T


def band_energies(samples):
    """In about third-octave bands up to 16 kHz, for each 1,024 samples."""
    blocks = samples[:, : samples.shape[1] // 1024 * 1024].reshape(2, -1, 1024) * numpy.hanning(1024)
    edges = numpy.unique(numpy.geomspace(1, 330, 24).astype(int))
    return numpy.add.reduceat(abs(numpy.fft.rfft(blocks)[..., :342]) ** 2, edges, axis=-1) + 1e-6


def as_it_comes(samples, rate, layout):
    encoder = av.CodecContext.create("aac", "w")
    aac.set_up(encoder, rate, layout, {"aac_coder": "fast"})
    return encoder.encode(render.as_frame(samples, rate, layout)) + encoder.encode(None)


def trial(samples, encode):
    """CPU seconds, kb/s, SNR, and the mean SNR of the bands."""
    started = time.process_time()
    packets = encode(samples, RATE, "stereo")
    cpu = time.process_time() - started
    decoder = av.CodecContext.create("aac", "r")
    decoder.extradata = b"\x11\x90"  # AAC-LC, 48 kHz, stereo
    frames = [frame for packet in packets for frame in decoder.decode(av.Packet(bytes(packet)))]
    error = numpy.concatenate(list(map(render.as_samples, frames)), axis=1)[:, 1024:][:, : samples.shape[1]] - samples
    rate = sum(packet.size for packet in packets) * 8 * RATE / samples.shape[1] / 1000
    bands = numpy.log10(band_energies(samples) / band_energies(error)).mean()
    return cpu, rate, 10 * numpy.log10((samples**2).sum() / (error**2).sum()), 10 * bands


def compare_settings(corpus):
    for kind, names in CLIPS.items():
        clips = [first_seconds(corpus / "wild" / name) for name in names]
        for name, encode in (("FFmpeg's fast coder", as_it_comes), ("ours", aac.encode)):
            trials = [min(trial(samples, encode) for _ in range(3)) for samples in clips]
            cpu, rate, snr, bands = numpy.mean(trials, axis=0)
            speed = numpy.mean([samples.shape[1] for samples in clips]) / RATE / cpu
            print(f"{kind}, {name}: {speed:.0f}x real time, {rate:.0f} kb/s, SNR {snr:.1f} dB, {bands:.1f} dB by band")


def cost_by_stage(folder, minutes):
    short, long = folder / "short.mkv", folder / "long.vob"
    picture = ("-f", "lavfi", "-i", "color=size=32x32:rate=25")
    noise = ("-f", "lavfi", "-i", "anoisesrc=c=pink:a=0.2:r=48000:seed=1")
    ffmpeg(*picture, *noise, "-t", 4, "-c:v", "mpeg2video", "-ac", 2, "-c:a", "ac3", "-b:a", "192k", short)
    ffmpeg("-stream_loop", -1, "-i", short, "-t", 60 * minutes, "-c", "copy", long)
    ffmpeg("-i", long, "-an", "-c", "copy", mute := folder / "mute.vob")
    run(short, 0)
    without, added = run(mute, 0)[1].cpu, run(long, 0)[1].cpu
    added.subtract(without)
    serial, hours = added["plan"] + added["finish"], minutes / 60
    print("CPU seconds for an hour of sound:", *(f"{x} {added[x] / hours:.2f}" for x in ("plan", "sound", "finish")))
    print(f"sound alone keeps {1 + added['sound'] / serial:.0f} workers busy; the bar for a whole file is {WORKERS}")


if __name__ == "__main__":
    if "FARM_CORPUS" in os.environ:
        compare_settings(Path(os.environ["FARM_CORPUS"]))
    with tempfile.TemporaryDirectory() as scratch:
        cost_by_stage(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 30)
