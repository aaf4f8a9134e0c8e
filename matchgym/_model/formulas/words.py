"""A word as a number, so that one array holds both. It needs no list of all the words."""

import hashlib
import re
import unicodedata

import numpy as np

_FIRST_CODE = 2**51  # a float holds each whole number up to twice this
ZERO_CODE = _FIRST_CODE + 3 * 2**47  # that of '0'. The word '7' has 7 more
MOST_DIGITS = 14  # of such a word
_WHOLE = re.compile(rf"0|-?[1-9][0-9]{{0,{MOST_DIGITS - 1}}}")
_hashed: dict[float, str] = {}  # only for messages, which may name a word that just a log has
_MOST_KEPT = 100_000


def word_code(word: str) -> float:
    """Two words share one with a chance of 2^-48."""
    if _WHOLE.fullmatch(word):
        return float(ZERO_CODE + int(word))
    text = unicodedata.normalize("NFC", word).encode(errors="replace")
    code = float(_FIRST_CODE + int.from_bytes(hashlib.blake2b(text, digest_size=6).digest()))
    if len(_hashed) >= _MOST_KEPT:
        _hashed.clear()
    _hashed[code] = word
    return code


def word_of(code: float) -> str | None:
    """None if only another process has met the word, or this one has forgotten it."""
    return _hashed.get(code) if code < _FIRST_CODE + 2**48 else str(int(code - ZERO_CODE))


def is_word_code(numbers: np.ndarray) -> np.ndarray:
    """No real quantity is in their range, which starts at 2·10^15."""
    return (numbers >= _FIRST_CODE) & (numbers < _FIRST_CODE + 2**49)


def gist(word: str) -> str:
    """With no spaces, and no zeros that add nothing to a number. A typist may vary those."""
    word = re.sub(r"(?<![\d.])0+(?=\d)", "", "".join(word.split()))
    is_a_decimal = re.fullmatch(r"\d+\.\d*", word)
    return word.rstrip("0").rstrip(".") if is_a_decimal else word
