"""Channel layouts that every player takes in AAC, and how other layouts are mixed into them."""

from collections.abc import Sequence

import av
import numpy as np
from numpy.typing import NDArray

# Channel configurations 1, 2, 6 and 7 of ISO/IEC 14496-3, in FFmpeg's names and order.
LAYOUTS = {
    "mono": ("FC",),
    "stereo": ("FL", "FR"),
    "5.1": ("FL", "FR", "FC", "LFE", "BL", "BR"),
    "7.1": ("FL", "FR", "FC", "LFE", "BL", "BR", "SL", "SR"),
}
_HALF_POWER = 0.5**0.5
# Where a speaker's sound goes if the layout lacks it, and at what gain. Down to stereo this is ITU-R BS.775's downmix.
_STAND_INS: dict[str, tuple[float, tuple[str, ...]]] = {
    "FL": (_HALF_POWER, ("FC",)),
    "FR": (_HALF_POWER, ("FC",)),
    "FC": (_HALF_POWER, ("FL", "FR")),
    "BL": (_HALF_POWER, ("FL",)),
    "BR": (_HALF_POWER, ("FR",)),
    "BC": (_HALF_POWER, ("BL", "BR")),
    "LFE": (0, ()),
    "LFE2": (1, ("LFE",)),
    **dict.fromkeys(("SL", "SDL", "SSL"), (1, ("BL",))),
    **dict.fromkeys(("SR", "SDR", "SSR"), (1, ("BR",))),
    **dict.fromkeys(("FLC", "WL", "DL"), (1, ("FL",))),
    **dict.fromkeys(("FRC", "WR", "DR"), (1, ("FR",))),
    **dict.fromkeys(("TFL", "BFL"), (_HALF_POWER, ("FL",))),
    **dict.fromkeys(("TFR", "BFR"), (_HALF_POWER, ("FR",))),
    **dict.fromkeys(("TC", "TFC", "BFC"), (_HALF_POWER, ("FC",))),
    **dict.fromkeys(("TBL", "TSL"), (_HALF_POWER, ("BL",))),
    **dict.fromkeys(("TBR", "TSR"), (_HALF_POWER, ("BR",))),
    "TBC": (_HALF_POWER, ("BC",)),
}


def of(layout: av.AudioLayout) -> tuple[str, ...]:
    """The speaker of each channel. Empty if there are more than two channels and the layout does not place them."""
    if layout.nb_channels <= 2:
        return LAYOUTS["mono" if layout.nb_channels == 1 else "stereo"]
    names = tuple(channel.name for channel in layout.channels)
    return names if len(set(names) & _STAND_INS.keys()) == len(names) else ()


def mix(speakers: Sequence[str], layout: str) -> NDArray[np.float32]:
    """Gains, with a row for each channel of `layout` and a column for each of `speakers`. One named "" is left out."""
    targets = LAYOUTS[layout]
    gains = np.zeros((len(targets), len(speakers)), np.float32)

    def send(column: int, speaker: str, gain: float) -> None:
        if speaker in targets:
            gains[targets.index(speaker), column] += gain
        elif speaker:
            share, others = _STAND_INS[speaker]
            for other in others:
                send(column, other, gain * share)

    for column, speaker in enumerate(speakers):
        send(column, speaker, 1)
    if layout == "stereo" and [speaker for speaker in speakers if speaker] == ["FC"]:
        return np.sign(gains)  # as players play mono
    return gains


def merges(speakers: Sequence[str], layout: str) -> bool:
    """Whether `layout` cannot keep all of these apart."""
    taken = sum(map(bool, speakers))
    return taken > len(LAYOUTS[layout]) or bool((np.count_nonzero(mix(speakers, layout), axis=1) > 1).any())


def fitting(speakers: Sequence[str]) -> str:
    """The smallest layout that keeps them apart, or else the largest."""
    return next((layout for layout in LAYOUTS if not merges(speakers, layout)), "7.1")
