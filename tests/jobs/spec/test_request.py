import pytest

from jobs.errors import UsageError
from jobs.spec.options import JobSpec
from jobs.spec.request import make_request

JOB = 'inputs = ["bänder", "/tapes"]\noutput = "out"\ncrf = 20\nfps-divisor = 2\nscale = 0.5\nworkers = 0\n'


def request(tmp_path, data, inputs=None, index_only=False, **options):
    (tmp_path / "job.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return make_request(inputs, None, tmp_path / "job.toml", None, options, index_only)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_job_file_means_the_same_however_it_was_saved(tmp_path, encoding, newline):
    result = request(tmp_path, JOB.replace("\n", newline).encode(encoding))
    assert result.inputs == (str(tmp_path / "bänder"), "/tapes")
    assert result.output == str(tmp_path / "out")
    assert (result.spec, result.workers) == (JobSpec(crf=20, fps_divisor=2, scale="1/2"), 0)


def test_flags_override_the_file(tmp_path):
    result = request(tmp_path, JOB, inputs="/other", crf=30, scale=None)
    assert (result.inputs, result.spec.crf, result.spec.scale) == (("/other",), 30, "1/2")


def test_indexing_takes_from_a_job_file_only_what_concerns_it(tmp_path):
    assert request(tmp_path, JOB + "shard_seconds = 4", index_only=True).spec == JobSpec(shard_seconds=4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (JOB + "shard_second = 1", "job.toml: unknown key 'shard_second'; the nearest valid one is 'shard_seconds'"),
        (JOB + "Engin = 'auto'", "the nearest valid one is 'engine'"),
        (JOB + "fps_divisor = 3", "fps_divisor is given twice"),
        (JOB + "version = 2", "reads job files of version 1"),
        ("[job]\n" + JOB, r"\[job\] is a table"),
        (JOB + "engine = ", "job.toml: not valid TOML"),
        (JOB + "engine =\xa0'auto'", "line 7, .* no-break space"),
        (JOB.replace("20", "'high'"), "crf is 'high'; use a number"),
        (JOB.encode("cp1252"), "job.toml: line 1 is not UTF-8"),
        ("inputs = [3]", "write a path in quotes"),
        ("inputs = 'a'", "no output folder"),
        ("output = 'a'", "no input"),
        ("inputs = 'gs://bucket/a'\noutput = 'b'", "only local paths"),
        (JOB.replace("workers = 0", "workers = -1"), "workers is -1"),
    ],
)
def test_a_bad_job_file_is_refused_with_the_cause(tmp_path, data, message):
    with pytest.raises(UsageError, match=message):
        request(tmp_path, data)


@pytest.mark.parametrize(
    "options",
    [
        {"crf": 52},
        {"crf": float("nan")},
        {"crf": "20"},
        {"fps_divisor": True},
        {"fps_divisor": 1.5},
        {"shard_seconds": 0},
        {"scale": "1/3"},
        {"scale": "641x360"},
        {"engine": "fast"},
        {"preset": "quick"},
        {"tune": "film", "codec": "hevc"},
        {"codec": "av1", "engine": "hybrid"},
        {"preset": "slow", "engine": "hybrid"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(UsageError, match="|".join(options)):
        JobSpec(**options)
