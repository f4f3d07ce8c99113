"""The character sets of teletext (ETSI EN 300 706, 15). A designation is a region's number times 8 plus an option."""

# ruff: noqa: RUF001

import functools

_ASCII = "".join(map(chr, range(0x20, 0x7F))) + "■"
_NATIONAL_POSITIONS = "#$@[\\]^_`{|}~"
_NATIONAL = {  # table 36
    "czech": "#ůčťžýířéáěúš",
    "english": "£$@←½→↑#—¼‖¾÷",
    "estonian": "#õŠÄÖŽÜÕšäöžü",
    "french": "éïàëêùî#èâôûç",
    "german": "#$§ÄÖÜ^_°äöüß",
    "italian": "£$é°ç→↑#ùàòèì",
    "lettish": "#$ŠėęŽčūšąųžį",
    "polish": "#ńąŻŚŁćóężśłź",
    "portuguese": "ç$¡áéíóú¿üñèà",
    "rumanian": "#¤ŢÂŞĂÎıţâşăî",
    "serbian": "#ËČĆŽĐŠëčćžđš",
    "swedish": "#¤ÉÄÖÅÜ_éäöåü",
    "turkish": "₺ğİŞÖÇÜĞışöçü",
}
_OTHER_SCRIPTS = {  # tables 38 to 41 and 46: the codes from 0x40 on, and the changes before those
    "serbian cyrillic": ("ЧАБЦДЕФГХИЈКЛМНОПЌРСТУВЃЉЊЗЋЖЂШЏчабцдефгхијклмнопќрстувѓљњзћжђш■", {}),
    "russian": ("ЮАБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬЪЗШЭЩЧЫюабцдефгхийклмнопярстужвьъзшэщч■", {"&": "ы"}),
    "ukrainian": ("ЮАБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬІЗШЄЩЧЇюабцдефгхийклмнопярстужвьізшєщч■", {"&": "ї"}),
    "greek": ("ΐΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡʹΣΤΥΦΧΨΩΪΫάέήίΰαβγδεζηθικλμνξοπρςστυφχψωϊϋόύώ■", {"<": "«", ">": "»"}),
    "hebrew": ("@ABCDEFGHIJKLMNOPQRSTUVWXYZ←½→↑#אבגדהוזחטיךכלםמןנסעףפץצקרשת₪‖¾÷■", {"#": "£"}),
}
_WESTERN = ("english", "german", "swedish", "italian", "french", "portuguese", "czech", "english")
_DEPARTURES = {  # table 32, where it differs from the western region's options
    0x08: "polish",
    0x16: "turkish",
    0x1D: "serbian",
    0x1F: "rumanian",
    0x20: "serbian cyrillic",
    0x22: "estonian",
    0x23: "lettish",
    0x24: "russian",
    0x25: "ukrainian",
    0x36: "turkish",
    0x37: "greek",
    0x55: "hebrew",
}
_ARABIC = (0x47, 0x57)
_REGIONS = {  # what a receiver is set to where each language is spoken
    1: "pol",
    2: "tur",
    3: "hrv scr slv bos ron rum",
    4: "rus bul ukr bel srp scc mkd mac est lav lit",
    6: "ell gre",
    10: "heb ara",
}

SUPPLEMENTARY = (  # table 37, the Latin G2 set, from 0x20 on
    " ¡¢£$¥#§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿ `´ˆ˜¯˘˙¨.˚¸_˝˛ˇ—¹®©™♪₠‰α   ⅛⅜⅝⅞ΩÆĐªĦ ĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ■"
)
DIACRITICS = ("", *"\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u0323\u030a\u0327\u0332\u030b\u0328\u030c")


def region_of(language: str) -> int:
    """For a broadcast that does not name its region."""
    return next((region for region, languages in _REGIONS.items() if language in languages.split()), 0)


@functools.cache
def primary(designation: int) -> str | None:
    """The G0 set, from 0x20 on. None for Arabic, whose codes are pieces of glyphs rather than letters."""
    if designation in _ARABIC:
        return None
    name = _DEPARTURES.get(designation, _WESTERN[designation & 7])
    if name in _NATIONAL:
        return _ASCII.translate(str.maketrans(_NATIONAL_POSITIONS, _NATIONAL[name]))
    letters, changes = _OTHER_SCRIPTS[name]
    return "".join(changes.get(character, character) for character in _ASCII[:32]) + letters


def is_hebrew(designation: int) -> bool:
    return _DEPARTURES.get(designation) == "hebrew"
