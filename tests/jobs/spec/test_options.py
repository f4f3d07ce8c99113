import pytest

from jobs.errors import UsageError
from jobs.spec.options import JobSpec


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resize": "dct", "codec": "hevc"}, "belong to the hybrid engine"),
        ({"compose_vectors": "fdvs", "preset": "slow"}, "belong to the hybrid engine"),
        ({"intra": "dct", "tune": "film"}, "belong to the hybrid engine"),
        ({"metrics": "vmaf", "scale": "64x30"}, "VMAF needs 32"),
        ({"target_vmaf": 80, "scale": "16x64"}, "VMAF needs 32"),
    ],
)
def test_options_that_no_file_could_follow_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        JobSpec(**options)
