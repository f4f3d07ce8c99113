from tests.fuzz import _mpeg12, settings


def seeds():
    return [settings(variant) + packets for variant, packets in enumerate(_mpeg12.inputs())]
