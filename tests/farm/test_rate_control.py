import json
import re
import shutil

import av
import numpy
import pytest

import farm
from jobs.outputs import overhead
from jobs.run.committer import Committer
from jobs.run.rate_units import RateUnit
from jobs.spec import amounts
from jobs.spec.request import make_request
from tests.support.clips import MPEG2, lumas, psnr
from tests.support.leaky_bucket import lowest_level, packets
from tests.support.oracle import ffmpeg
from tests.support.results import media, rows

H264 = [{"engine": "hybrid"}, {"engine": "cascade", "tune": "psnr"}]
OTHERS = [{"codec": "hevc"}, {"codec": "av1"}, {"codec": "h263"}, {"codec": "h263", "engine": "cascade"}]
EMBEDDED = {"engine": "embedded", "audio": "none"}
EASY, HARD = "testsrc2=s=128x96:r=25,gblur=sigma=3", "testsrc2=s=128x96:r=25,noise=alls=25:allf=t"


def encode(path, *scenes, seconds=2.4):
    graph = "".join(f"{scene},trim=duration={seconds}[v{at}];" for at, scene in enumerate(scenes))
    graph += "".join(f"[v{at}]" for at in range(len(scenes))) + f"concat=n={len(scenes)}"
    sound = ("-f", "lavfi", "-i", f"sine=r=8000:d={seconds * len(scenes)}", "-c:a", "mp2", "-ar", 16000)
    ffmpeg(*sound, "-filter_complex", graph, "-threads", 1, *MPEG2, path)
    return path


@pytest.fixture(scope="module")
def mix(tmp_path_factory):
    """An easy scene and a hard one, of 60 frames each, with sound."""
    return encode(tmp_path_factory.mktemp("mix") / "mix.ts", EASY, HARD)


@pytest.fixture(scope="module")
def tapes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tapes")
    for name, scene in (("easy", EASY), ("hard", HARD), ("plain", "testsrc2=s=128x96:r=25")):
        encode(folder / f"{name}.ts", scene)
    (folder / "broken.ts").symlink_to("missing")
    (folder / "notes.txt").write_text("no video")
    return folder


def submit(source, out, **options):
    return farm.submit(source, out, **{"workers": 0, "shard_seconds": 1.5} | options)


def output(source, out, **options):
    [result] = submit(source, out, **options).files
    assert result.status == "done" and not result.warnings, result
    return out / result.output


def scene_errors(path, source):
    errors = [10 ** (-psnr(ours, theirs) / 10) for ours, theirs in zip(lumas(path), lumas(source), strict=True)]
    return numpy.reshape(errors, (2, -1)).mean(axis=1)


def name_of(options):
    return "-".join(options.values())


@pytest.mark.parametrize("options", H264, ids=name_of)
def test_mean_has_the_least_error_and_equal_the_same_in_each_scene(mix, tmp_path, options):
    errors = {}
    for allocate in ("mean", "equal"):
        path = output(mix, tmp_path / allocate, bitrate="600k", allocate=allocate, **options)
        assert 8 * sum(size for _, size in packets(path)) / 4.8 == pytest.approx(600_000, rel=0.01)
        errors[allocate] = scene_errors(path, mix)
    assert errors["mean"].sum() < errors["equal"].sum()
    # One of the three shards holds the cut, and is levelled only by runs of pictures: to 1.5 dB at some rates.
    assert numpy.ptp(10 * numpy.log10(errors["equal"])) < 2 < numpy.ptp(10 * numpy.log10(errors["mean"]))
    assert all(row["target_bytes"] and row["trials"] for row in rows(tmp_path / "mean", "shards"))


@pytest.mark.parametrize("options", [*H264, {"container": "mkv", "audio": "copy"}, *OTHERS, EMBEDDED], ids=name_of)
def test_size_is_the_whole_files(mix, tmp_path, options):
    assert 138_600 <= output(mix, tmp_path, size="140kB", **options).stat().st_size <= 140_000


def test_size_counts_sound_that_was_encoded_ahead(mix, tmp_path, monkeypatch):
    path = output(mix, tmp_path, size=150_000)
    assert 148_500 <= path.stat().st_size <= 150_000 and len(ffmpeg("-i", path, "-vn", "-f", "u8", "-")) > 70_000


@pytest.mark.parametrize("error", [-4500, 4500])
def test_size_holds_when_the_container_was_misjudged(mix, tmp_path, monkeypatch, error):
    weigh = overhead.overhead
    monkeypatch.setattr(overhead, "overhead", lambda *arguments: weigh(*arguments) + error)
    assert 148_500 <= output(mix, tmp_path, size=150_000).stat().st_size <= 150_000


@pytest.mark.parametrize("options", [*H264, *OTHERS, {"bitrate": "100k"}], ids=name_of)
def test_the_peak_rate_holds_across_seams(mix, tmp_path, options):
    free = packets(output(mix, tmp_path / "free", **options))
    path = output(mix, tmp_path / "held", maxrate="125k", bufsize="75k", **options)
    assert lowest_level(free, 125_000, 75_000) < 0 <= lowest_level(packets(path), 125_000, 75_000)
    assert len(lumas(path)) == 120
    if "codec" not in options:
        assert 8 * sum(size for _, size in packets(path)[60:]) / 2.4 > 0.6 * 125_000  # and not by starving it
        stream = ffmpeg("-i", path, "-c", "copy", "-f", "h264", "-")
        assert len({unit.rstrip(b"\0") for unit in stream.split(b"\0\0\1")[1:] if unit[0] & 31 in (7, 8)}) == 2


@pytest.mark.parametrize("options", [{"crf": 20}, {"bitrate": "75k"}])
def test_the_peak_rate_holds_in_the_embedded_engine(mix, tmp_path, options):
    path = output(mix, tmp_path, maxrate="125k", bufsize="75k", **options, **EMBEDDED)
    frames = [(row["time"], row["bytes"]) for row in rows(tmp_path, "quality", "frame")]
    assert 0 < path.stat().st_size - sum(size for _, size in frames) < 200 and path.stat().st_size > 30_000
    assert lowest_level(frames, 125_000, 75_000) >= 0


@pytest.mark.parametrize("options", [{"size": "5kB"}, {"bitrate": "1k"}, {"maxrate": "1k"}], ids=name_of)
def test_a_budget_too_small_names_the_nearest_that_works(mix, tmp_path, options):
    [result] = submit(mix, tmp_path, **options).files
    assert result.status == "failed" and not media(tmp_path)
    nearest = re.findall(r"[\d.]+[kM]?B?", result.error.partition("the nearest that can is")[2])
    names = [*options, "bufsize"][: len(nearest)]
    less = {
        name: amounts.parse(value.rstrip("B"), "bits") * 9 // 10 for name, value in zip(names, nearest, strict=True)
    }
    assert submit(mix, tmp_path / "less", **less).failed == 1
    output(mix, tmp_path, **dict(zip(names, nearest, strict=True)))


@pytest.mark.parametrize("options", [{"size": "1GB"}, {"target_psnr": 65}])
def test_more_than_the_best_quality_gives_the_best_and_a_warning(mix, tmp_path, options):
    [result] = submit(mix, tmp_path, **options).files
    assert result.status == "done" and "the nearest" in result.warnings[0]
    assert {row["crf"] for row in rows(tmp_path, "shards")} == {1}


@pytest.mark.parametrize("options", H264, ids=name_of)
def test_each_shard_reaches_a_target(mix, tmp_path, options):
    path = output(mix, tmp_path / "psnr", target_psnr=33, **options)
    output(mix, tmp_path / "vmaf", target_vmaf=85, **options)
    errors = [10 ** (-psnr(ours, theirs) / 10) for ours, theirs in zip(lumas(path), lumas(mix), strict=True)]
    scores = [row["vmaf"] for row in rows(tmp_path / "vmaf", "quality", "frame")]
    for shard in rows(tmp_path / "psnr", "shards"):
        span = slice(shard["first_frame"], shard["first_frame"] + shard["frames"])
        assert 33 <= -10 * numpy.log10(numpy.mean(errors[span])) < 33.5
        assert 85 <= numpy.mean(scores[span]) < 86.5


@pytest.mark.parametrize("options", [*H264, {"engine": "hybrid", "scale": "1/2"}], ids=name_of)
def test_metrics_are_ffmpegs(mix, tmp_path, options):
    path = output(mix, tmp_path / "out", metrics="vmaf,ssim", crf=33, shard_seconds=60, **options)
    given = "scale=iw/2:ih/2:flags=area" if "scale" in options else "null"
    graph = f"[0:v]settb=1/25,setpts=N,split[a][b];[1:v]{given},settb=1/25,setpts=N,split[x][y];"
    graph += f"[a][x]ssim=stats_file=-;[b][y]libvmaf=log_fmt=json:log_path={tmp_path}/vmaf.json"
    ssims = re.findall(r" Y:(\S+)", ffmpeg("-i", path, "-i", mix, "-lavfi", graph, "-an", "-f", "null", "-").decode())
    vmafs = [frame["metrics"]["vmaf"] for frame in json.loads((tmp_path / "vmaf.json").read_text())["frames"]]
    quality = rows(tmp_path / "out", "quality", "frame")
    assert [row["ssim"] for row in quality] == pytest.approx(list(map(float, ssims)), abs=0.003)
    assert [row["vmaf"] for row in quality] == pytest.approx(vmafs, abs=0.5)


def test_vmaf_refuses_a_picture_too_small_for_it(mix, tmp_path):
    small = encode(tmp_path / "small.ts", "testsrc2=s=64x48:r=25")
    assert "vmaf needs 32 samples a side" in submit(small, tmp_path, metrics="vmaf", scale="1/2").files[0].error
    with av.open(str(output(mix, tmp_path, metrics="vmaf,ssim", scale="32x32"))) as container:
        assert container.streams.video[0].width == 32


JOB = {"size": "300kB", "budget": "job", "allocate": "equal", "audio": "none"}


@pytest.fixture(scope="module")
def shared(tapes, tmp_path_factory):
    out = tmp_path_factory.mktemp("shared")
    summary = submit(tapes, out, **JOB)
    assert (summary.done, summary.failed, summary.skipped) == (3, 1, 1)
    return out


def test_a_job_shares_one_size_at_one_quality(shared):
    sizes = {name: len(data) for name, data in media(shared).items()}
    assert 297_000 <= sum(sizes.values()) <= 300_000 and sizes["hard.mp4"] > 5 * sizes["easy.mp4"]
    errors = numpy.reshape([10 ** (-row["psnr_y"] / 10) for row in rows(shared, "quality")], (3, -1)).mean(axis=1)
    assert numpy.ptp(10 * numpy.log10(errors)) < 1


def test_a_job_gives_the_same_bytes_on_ray(tapes, shared, tmp_path, cluster):
    submit(tapes, tmp_path, **JOB, workers=2)
    assert media(tmp_path) == media(shared)


@pytest.mark.parametrize(("method", "calls"), [("commit_unit", 16), ("commit_file", 2)])
def test_an_interrupted_job_gives_the_same_bytes(tapes, shared, tmp_path, monkeypatch, method, calls):
    """Stopped in the rounds, and after the first output."""
    left, original, run, coded = iter(range(calls)), getattr(Committer, method), RateUnit.run, []

    def until_stopped(*arguments):
        if next(left, None) is None:
            raise OSError("stopped")
        return original(*arguments)

    monkeypatch.setattr(RateUnit, "run", lambda unit, prefix: coded.append(unit) or run(unit, prefix))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="stopped"):
        patch.setattr(Committer, method, until_stopped)
        submit(tapes, tmp_path, **JOB)
    assert coded and len(media(tmp_path)) == (method == "commit_file")
    submit(tapes, tmp_path, **JOB)
    assert media(tmp_path) == media(shared)
    assert len(coded) <= sum(row["trials"] for row in rows(shared, "shards")) + 1


def test_a_file_that_fails_in_the_rounds_leaves_its_share_to_the_others(tapes, tmp_path, monkeypatch):
    run = RateUnit.run

    def failing(unit, prefix):
        assert (unit.task.source.name, unit.shard.number) != ("hard.ts", 1)
        return run(unit, prefix)

    monkeypatch.setattr(RateUnit, "run", failing)
    summary = submit(tapes, tmp_path, **JOB | {"size": "100kB"})
    assert (summary.done, summary.failed) == (2, 2) and 99_000 <= summary.bytes_out <= 100_000


def test_a_file_added_to_a_full_job_does_not_overrun_it(tapes, mix, tmp_path):
    (tmp_path / "in").mkdir()
    for source in (tapes / "hard.ts", mix):
        shutil.copy(source, tmp_path / "in")
        summary = submit(tmp_path / "in", tmp_path / "out", **JOB)
    assert summary.done == 1 and "--size 300kB for the job cannot be met" in summary.files[1].error


def spec_of(job=None, **options):
    return make_request("in", "out", job, None, options, index_only=False).spec


def test_amounts_and_job_files(tmp_path):
    sizes = {
        "700MB": 700 * 10**6,
        "4.7 gb": 47 * 10**8,
        "2GiB": 2 << 30,
        "650M": 650 * 10**6,
        "90000": 90000,
        1e9: 10**9,
    }
    assert {text: spec_of(size=text).size for text in sizes} == sizes
    assert {spec_of(bitrate=text).bitrate for text in ("1500k", "1.5M", "1500 kb/s", "1.5Mbps")} == {1_500_000}
    (tmp_path / "job.toml").write_text('crf = 20\nmetrics = ["vmaf", "ssim"]\n')
    assert spec_of(tmp_path / "job.toml", size="1GB") == spec_of(size=10**9, metrics="psnr, ssim,vmaf")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crf": 23, "size": "1GB"}, "give only one"),
        ({"bitrate": "1M", "target_psnr": 40}, "give only one"),
        ({"bitrate": "fast"}, "such as 1500k"),
        ({"bitrate": "200kB"}, "number of bits"),
        ({"size": "0MB"}, "size is 0"),
        ({"target_vmaf": float("nan")}, "target_vmaf"),
        ({"budget": "job"}, "nothing to share"),
        ({"allocate": "equal"}, "nothing to allocate"),
        ({"bufsize": "1M"}, "needs a maxrate"),
        ({"bitrate": "2M", "maxrate": "1M"}, "cannot be met"),
        ({"metrics": "psnr,lpips"}, "lpips"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(farm.UsageError, match=message):
        spec_of(**options)
