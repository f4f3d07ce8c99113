"""Language tags in the three-letter form that MP4 and Matroska hold."""

import re

# ISO 639-1 codes, each followed by its ISO 639-2/T code.
_CODES = """
aa aar ab abk ae ave af afr ak aka am amh an arg ar ara as asm av ava ay aym az aze ba bak be bel bg bul bi bis bm bam
bn ben bo bod br bre bs bos ca cat ce che ch cha co cos cr cre cs ces cu chu cv chv cy cym da dan de deu dv div dz dzo
ee ewe el ell en eng eo epo es spa et est eu eus fa fas ff ful fi fin fj fij fo fao fr fra fy fry ga gle gd gla gl glg
gn grn gu guj gv glv ha hau he heb hi hin ho hmo hr hrv ht hat hu hun hy hye hz her ia ina id ind ie ile ig ibo ii iii
ik ipk in ind io ido is isl it ita iu iku iw heb ja jpn ji yid jv jav ka kat kg kon ki kik kj kua kk kaz kl kal km khm
kn kan ko kor kr kau ks kas ku kur kv kom kw cor ky kir la lat lb ltz lg lug li lim ln lin lo lao lt lit lu lub lv lav
mg mlg mh mah mi mri mk mkd ml mal mn mon mr mar ms msa mt mlt my mya na nau nb nob nd nde ne nep ng ndo nl nld nn nno
no nor nr nbl nv nav ny nya oc oci oj oji om orm or ori os oss pa pan pi pli pl pol ps pus pt por qu que rm roh rn run
ro ron ru rus rw kin sa san sc srd sd snd se sme sg sag si sin sk slk sl slv sm smo sn sna so som sq sqi sr srp ss ssw
st sot su sun sv swe sw swa ta tam te tel tg tgk th tha ti tir tk tuk tl tgl tn tsn to ton tr tur ts tso tt tat tw twi
ty tah ug uig uk ukr ur urd uz uzb ve ven vi vie vo vol wa wln wo wol xh xho yi yid yo yor za zha zh zho zu zul
"""
_THREE_LETTERS = dict(re.findall(r"(\w\w) (\w\w\w)", _CODES))
_TWO_LETTERS = {long: short for short, long in _THREE_LETTERS.items() if short not in ("in", "iw", "ji")}  # withdrawn
# The ISO 639-2/B codes, which Matroska and broadcasts use, each followed by its /T code.
_BIBLIOGRAPHIC = """
alb sqi arm hye baq eus bur mya chi zho cze ces dut nld fre fra geo kat ger deu gre ell ice isl mac mkd mao mri may msa
per fas rum ron slo slk tib bod wel cym
"""
_TERMINOLOGIC = dict(re.findall(r"(\w+) (\w+)", _BIBLIOGRAPHIC))


def three_letters(tag: str) -> str | None:
    """`en`, `en-GB`, `ENG` and `eng,fra` all give `eng`. None if the tag names no language that we know."""
    first = re.split(r"[-_,]", tag.strip().lower())[0]
    return first if re.fullmatch("[a-z]{3}", first) else _THREE_LETTERS.get(first)


def shortest(tag: str) -> str:
    """As RFC 5646 wants it: `ger` and `deu` give `de`. Empty if the language is unknown."""
    code = three_letters(tag) or "und"
    code = _TERMINOLOGIC.get(code, code)
    return "" if code == "und" else _TWO_LETTERS.get(code, code)


def same(tag: str, other: str) -> bool:
    """Whether two tags name one language, as `de`, `ger` and `deu` do. An empty tag is `und`."""
    codes = [three_letters(each or "und") or "" for each in (tag, other)]
    return all(codes) and len({_TERMINOLOGIC.get(code, code) for code in codes}) == 1
