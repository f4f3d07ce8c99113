from tests.fuzz import _mpeg12


def seeds():
    return _mpeg12.inputs(frames=3)
