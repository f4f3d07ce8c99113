import numpy as np
import pytest

from codec.bindings.sound import interpolated


def test_a_tone_is_found_between_its_samples():
    tones = np.array([0.1, 1.3])[:, None]
    places = np.random.default_rng(0).uniform(8, 490, 1000)
    found = interpolated(np.sin(tones * np.arange(500)).astype(np.float32), places)
    assert found == pytest.approx(np.sin(tones * places), abs=0.003)


@pytest.mark.parametrize("length", [0, 1, 5, 40])
def test_the_ends_are_held(length):
    sound, places = np.arange(1, length + 1, dtype=np.float32)[None], np.array([-1e9, -9.5, length + 8.5, 1e9])
    assert interpolated(sound, places)[0] == pytest.approx([min(length, 1)] * 2 + [length] * 2, abs=1e-3)
