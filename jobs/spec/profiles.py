"""The options that a profile or a container brings with it. docs/reference/profiles.md shows each profile in full."""

from typing import Any

from jobs.spec.options import AIMS, HLS, SOUND_CHANGES, check_choice

PROFILES: dict[str, dict[str, Any]] = {
    "access": {
        "crf": 20,
        "crop": "sd",
        "deinterlace": "sd",
        "field_rate": True,
        "colour_range": "limited",
        "channels": "stereo",
        "audio_rate": 48_000,
    },
    "web": {"scale": "1080p", "maxrate": 8_000_000, "colour_range": "limited", "channels": "stereo", "loudness": -16},
    "proxy": {"scale": "360p", "crf": 30, "colour_range": "limited", "channels": "stereo"},
}
_OF_HLS = {"shard_seconds": 6, "channels": "stereo"}  # a shard is a segment, and Apple asks for stereo


def completed(given: dict[str, Any]) -> dict[str, Any]:
    """The values for JobSpec. What is given overrides a profile, and takes away the options that it rules out."""
    given = dict(given)
    implied = dict(_OF_HLS) if given.get("container") == HLS else {}
    if (profile := given.pop("profile", None)) is not None:
        check_choice("profile", profile, PROFILES)
        implied |= PROFILES[profile]
    ruled_out = _ruled_out(given, implied)
    return {name: value for name, value in implied.items() if name not in ruled_out} | given


def _ruled_out(given: dict[str, Any], implied: dict[str, Any]) -> set[str]:
    names: set[str] = set()
    if given.get("audio", "aac") != "aac" or given.get("engine") == "embedded":
        names.update(SOUND_CHANGES)
    if any(aim in given for aim in AIMS) or given.get("ladder", "auto") != "auto":
        names.add("crf")
    bitrate = given.get("bitrate")
    if given.get("container") == HLS or (isinstance(bitrate, int) and bitrate >= implied.get("maxrate", 0)):
        names.add("maxrate")
    if given.get("deinterlace") == "off":
        names.add("field_rate")
    return names
