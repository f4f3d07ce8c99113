"""Finds a phrase in the `captions` manifest, whatever its case and accents, and also where it runs on into later cues.

The cues are not folded, which would take longer than the search. Each letter of the phrase becomes a class of all the
characters that fold to it instead, in a pattern for Arrow's RE2, whose time is linear in the text.
"""

import functools
import itertools
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jobs.errors import UsageError
from jobs.search.reader import Reader, column
from jobs.spec.options import check_number

MAX_CHARACTERS = 200
_MAX_PAUSE = 5.0  # seconds between two cues that are read together
_MAX_FURTHER_CUES = 4  # over which a phrase may run
_MAX_BATCH = 1 << 30  # rows; a file that is read in one batch need not be copied together
_CUE_END = "\x1f"  # no cue has a control character but the line break

_ACCENTS = "\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u0652"  # Latin, Greek, Cyrillic; Hebrew; Arabic
_ACCENT = re.compile(f"[{_ACCENTS}]")
_PLAIN = str.maketrans(  # letters that Unicode does not take apart, and typographers' punctuation
    dict(zip("øłđðħŧ\u0131\u2018\u2019\u201c\u201d\u2013\u2014", "olddhti''\"\"--", strict=True))
    | {"æ": "ae", "œ": "oe"}
)
# The ranges of code points that have cases, accents or other forms.
_FOLDING = ((0x41, 0x590), (0x620, 0x630), (0x1C90, 0x1CC0), (0x1E00, 0x2130), (0xFB00, 0xFB07), (0xFF01, 0xFFA0))
_PIECES = re.compile("ss|ae|oe|ij|fi|fl|.")  # what one character may fold to
_SPACED = r"\p{Latin}\p{Greek}\p{Cyrillic}0-9"  # the scripts in which a match must start a word
_HYPHEN = re.compile(r"(?<=\w)-(?=\w)")
_BETWEEN_WORDS = r"[^\pL\pN]+"


class _Phrase(NamedTuple):
    first_word: str  # a pattern for the cue in which it starts
    whole: str  # and one for that cue joined to those after it
    further_cues: int


def find(reader: Reader, words: str, limit: int | None = None) -> pa.Table:
    """The cues in which `words` start, by source and time, each with the `context` of the cues on either side."""
    if limit is not None:
        check_number("limit", limit, 1, 10**9, whole=True)
    phrase, dataset = _phrase(words), reader.dataset("captions", thumbnails=False)

    def search(file: Any) -> pa.Table:
        return _found(file.to_table(dataset.schema, batch_size=_MAX_BATCH, use_threads=False).combine_chunks(), phrase)

    with reader.reading(), ThreadPoolExecutor() as pool:  # Arrow releases the GIL
        tables = list(pool.map(search, dataset.get_fragments()))
    found = pa.concat_tables(tables) if tables else _found(dataset.schema.empty_table(), phrase)
    return found.sort_by([(name, "ascending") for name in ("source", "start", "track")]).slice(0, limit)


def _phrase(words: str) -> _Phrase:
    folded = _words(words)
    parts = ["".join(map(_pattern, _PIECES.findall(word))) for word in folded]
    if _matches(pa.array(folded[:1]), f"^[{_SPACED}]")[0]:
        opening, lead = rf"(?:^|[^{_SPACED}])", rf"^(?:[^{_CUE_END}]*[^{_CUE_END}{_SPACED}])?"
    else:
        opening, lead = "", rf"^[^{_CUE_END}]*"
    return _Phrase(opening + parts[0], lead + _BETWEEN_WORDS.join(parts), min(len(parts) - 1, _MAX_FURTHER_CUES))


def _found(cues: pa.Table, phrase: _Phrase) -> pa.Table:
    """`cues` are those of a stored file, which holds whole tracks."""
    rows = np.flatnonzero(_matches(cues["text"], phrase.first_word))
    if phrase.further_cues and len(rows):
        joined = pc.binary_join_element_wise(*_following(cues, rows, phrase.further_cues), _CUE_END)
        rows = rows[_matches(joined, phrase.whole)]
    return _with_context(cues, rows)


def _with_context(cues: pa.Table, rows: Any) -> pa.Table:
    before = cues["text"].take(pa.array(rows - 1, mask=~_runs_on(cues, rows - 1))).fill_null("")
    context = pc.binary_join_element_wise(before, *_following(cues, rows, 1), " ")
    return cues.take(rows).append_column("context", pc.utf8_trim(pc.replace_substring(context, "\n", " "), " "))


def _following(cues: pa.Table, rows: Any, count: int) -> list[Any]:
    """The text of `rows`, and of each of the `count` cues after them; empty from where those do not run on."""
    texts, reached = [cues["text"].take(rows)], np.ones(len(rows), bool)
    for step in range(count):
        reached &= _runs_on(cues, rows + step)
        texts.append(cues["text"].take(pa.array(rows + step + 1, mask=~reached)).fill_null(""))
    return texts


def _runs_on(cues: pa.Table, rows: Any) -> Any:
    """Whether the cue after each row is of the same track, and follows soon. A track's cues are stored in order."""
    here, there = (np.clip(at, 0, max(len(cues) - 1, 0)) for at in (rows, rows + 1))
    runs_on = (there == here + 1) & (column(cues, "start")[there] - column(cues, "end")[here] <= _MAX_PAUSE)
    for name in ("source", "track"):
        runs_on &= np.asarray(pc.equal(cues[name].take(here), cues[name].take(there)), bool)
    return runs_on


def _matches(texts: Any, pattern: str) -> Any:
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False), bool)


def _words(words: str) -> list[str]:
    """Folded. A hyphen parts words, the punctuation that ends one is dropped, and any other stands for itself."""
    if not isinstance(words, str) or not (parts := _HYPHEN.sub(" ", _fold(words)).split()):
        raise UsageError("there is nothing to search for; give one word or more")
    if len(words) > MAX_CHARACTERS:
        raise UsageError(f"the phrase has {len(words):,} characters; the limit is {MAX_CHARACTERS}")
    if re.search("[\ud800-\udfff]", words):
        raise UsageError("the phrase is not valid UTF-8")
    if any(map(_has_letters, parts)):
        parts = [part.rstrip(".,;:!?") for part in parts if _has_letters(part)]
    return parts


def _has_letters(text: str) -> bool:
    return any(map(str.isalnum, text))


def _pattern(folded: str) -> str:
    """For one character, or for two that may be written as one."""
    spellings = _spellings().get(folded, "") + folded * (len(folded) == 1)
    single = "[{}][{}]*".format("".join(rf"\x{{{ord(character):x}}}" for character in spellings), _ACCENTS)
    return single if len(folded) == 1 else f"(?:{single}|{''.join(map(_pattern, folded))})"


@functools.cache
def _spellings() -> dict[str, str]:
    """The other characters that fold to each one or two."""
    spellings: dict[str, str] = {}
    for character in map(chr, itertools.chain(*itertools.starmap(range, _FOLDING))):
        folded = _fold(character)
        if folded != character and _PIECES.fullmatch(folded):
            spellings[folded] = spellings.get(folded, "") + character
    return spellings


def _fold(text: str) -> str:
    bare = _ACCENT.sub("", unicodedata.normalize("NFKD", text)).casefold()
    return unicodedata.normalize("NFC", bare.translate(_PLAIN))
