import json

import av
import numpy
import pytest

import farm
from farm._cli import _dispatch
from tests.support.clips import clip, frame_times, lumas, psnr
from tests.support.embedded_runs import decoded, survey
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows, run_farm


@pytest.fixture
def embedded(capfd):
    """Runs `farm embedded` in this process, and returns what it prints."""

    def run(*arguments):
        capfd.readouterr()
        assert _dispatch(["embedded", *map(str, arguments)]) == 0
        return capfd.readouterr()

    return run


def refusal(status, *arguments):
    result = run_farm("embedded", *arguments)
    assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
    return result.stderr


def samples(path, format):
    return numpy.frombuffer(ffmpeg("-i", path, "-pix_fmt", format, "-f", "rawvideo", "-"), numpy.uint8)


@pytest.mark.parametrize(("format", "size"), [("gray", "97x61"), ("rgb24", "61x97"), ("rgb24", "1x1")])
def test_a_still_is_coded_cut_and_decoded(embedded, tmp_path, format, size):
    source, whole, part, shown = (tmp_path / name for name in ("in.png", "a.ezd", "b.ezd", "out.png"))
    ffmpeg("-f", "lavfi", "-i", "mandelbrot=s=200x200", "-s", size, "-frames:v", 1, "-pix_fmt", format, source)
    assert "every bit plane" in embedded("encode", source, "-o", whole, "--bytes", "1MB").err
    budget = max(80, whole.stat().st_size * 3 // 4)
    embedded("cut", whole, "-o", part, "--bytes", budget)
    assert part.stat().st_size == min(budget, whole.stat().st_size)
    embedded("decode", part, "-o", shown)
    assert psnr(samples(shown, format), samples(source, format)) > 40


def test_a_video_keeps_its_frames_times_and_shape(embedded, tmp_path):
    uneven = ("-vf", "select='lt(n,8)+not(mod(n,3))',setsar=4/3", "-fps_mode", "vfr", "-c:v", "libx264", "-c:a", "aac")
    source, whole, part = (
        clip(tmp_path / "in.mp4", *uneven, size="96x64", sound=1),
        tmp_path / "a.ezd",
        tmp_path / "b.ezd",
    )
    result = embedded("encode", source, "-o", whole, "--bitrate", "120k", "--base-bitrate", "40k", "--json")
    outcome = json.loads(result.out)
    assert outcome["bytes"] == whole.stat().st_size == pytest.approx(outcome["seconds"] * 15_000, abs=1)
    assert outcome["base_bytes"] <= outcome["seconds"] * 5000 and "sound (stream 1) is left out" in result.err
    assert "drift until" in embedded("cut", whole, "-o", part, "--bitrate", "30k").err
    assert not embedded("cut", whole, "-o", part, "--bitrate", "90k").err
    ours = numpy.array([pixels[: 96 * 64].reshape(64, 96) for pixels in decoded(part.read_bytes())])
    assert psnr(ours, numpy.array(lumas(source))) > 30

    assert "one frame rate" in embedded("decode", part, "-o", tmp_path / "out.y4m").err
    assert numpy.array_equal(lumas(tmp_path / "out.y4m"), ours)
    embedded("decode", part, "-o", tmp_path / "out.mp4")
    assert psnr(numpy.array(lumas(tmp_path / "out.mp4")), ours) > 36
    assert frame_times(tmp_path / "out.mp4") == pytest.approx(frame_times(source), abs=1e-3)
    with av.open(str(tmp_path / "out.mp4")) as container:
        assert container.streams.video[0].sample_aspect_ratio * 3 == 4
    embedded("decode", part, "-o", tmp_path / "frames" / "%02d.png")
    assert len(list((tmp_path / "frames").iterdir())) == len(ours)
    first = samples(tmp_path / "frames" / "00.png", "rgb24")
    assert abs(numpy.median(first - samples(tmp_path / "out.y4m", "rgb24")[: len(first)].astype(int))) <= 1
    assert psnr(first, samples(tmp_path / "out.y4m", "rgb24")[: len(first)]) > 22  # they interpolate chroma differently


def test_mistakes_name_the_file_and_leave_no_output(embedded, tmp_path):
    source, whole, out = clip(tmp_path / "in.ts", seconds=0.4, size="64x48"), tmp_path / "a.ezd", tmp_path / "b.ezd"
    assert "nearest that can is 175 bytes" in refusal(2, "encode", source, "-o", out, "--bytes", 50)
    embedded("encode", source, "-o", whole, "--crf", 30)
    assert "is the input" in refusal(2, "cut", whole, "-o", whole, "--bytes", 500)
    assert "in.ts: not an .ezd file" in refusal(1, "cut", source, "-o", out, "--bytes", 500)
    whole.write_bytes(whole.read_bytes()[:-9] + bytes(9))
    assert "a.ezd: pictures 0 to 9 are damaged" in refusal(1, "decode", whole, "-o", tmp_path / "x.mp4")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ezd", "in.ts"]


def test_a_job_stitches_its_shards_into_a_file_that_verifies(archive, tmp_path):
    out = tmp_path / "out"
    farm.submit(archive / "a.ts", out, engine="embedded", shard_seconds=1, fps_divisor=2, workers=0)
    [file], quality, data = rows(out, "files"), rows(out, "quality", "frame"), media(out)["a.ezd"]
    assert (file["engine"], file["frames_out"]) == ("embedded", 38) and len(rows(out, "shards")) > 1
    assert "sound (stream 1) is left out" in str(file["warnings"])
    given = lumas(archive / "a.ts")[::2]
    measured = [psnr(pixels[: luma.size], luma.ravel()) for pixels, luma in zip(decoded(data), given, strict=True)]
    assert [row["psnr_y"] for row in quality] == pytest.approx(measured, abs=0.01) and min(measured) > 32
    assert farm.verify(out).ok
    (out / file["output"]).write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    assert any("cannot be decoded" in problem for _, problem in farm.verify(out).problems)


@pytest.mark.parametrize("options", [{"size": 45_000}, {"bitrate": "120k", "allocate": "equal", "base_share": 0.8}])
def test_a_job_meets_its_budget(archive, tmp_path, options):
    common = {"engine": "embedded", "audio": "none", "shard_seconds": 1, "workers": 0}
    farm.submit(archive / "a.ts", tmp_path / "out", **common, **options)
    data = media(tmp_path / "out")["a.ezd"]
    assert 44_955 <= len(data) <= 45_000
    assert 0.9 < survey(data).base / len(data) / options.get("base_share", 0.5) <= 1
    assert not rows(tmp_path / "out", "files")[0]["warnings"]
    assert all(row["bytes"] == row["target_bytes"] for row in rows(tmp_path / "out", "shards"))
