"""A word as a number, so that one array holds both. It needs no list of all the words."""

import hashlib
import unicodedata

import numpy as np

_FIRST_CODE = 2**51  # a float holds each whole number up to twice this


def word_code(word: str) -> float:
    """Two words share one with a chance of 2^-48."""
    text = unicodedata.normalize("NFC", word).encode(errors="replace")
    return float(_FIRST_CODE + int.from_bytes(hashlib.blake2b(text, digest_size=6).digest()))


def is_word_code(numbers: np.ndarray) -> np.ndarray:
    """No real quantity is in their range, which starts at 2·10^15."""
    return (numbers >= _FIRST_CODE) & (numbers < _FIRST_CODE + 2**48)
