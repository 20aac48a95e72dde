"""Decodes text that is not Unicode. The file does not name its code page, so the page has to be guessed."""

from __future__ import annotations

import locale
import logging
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from pathlib import Path

log = logging.getLogger(__name__)

_SAMPLE_LINES = 20_000  # that are not ASCII. The page is judged by these, so a long log is decoded only once

# Windows' pages after 1252, commonest first, with those of Excel's "CSV (MS-DOS)" and "CSV (Macintosh)".
_CODE_PAGES = (
    *("cp1250", "cp1254", "cp1251", "cp1253", "cp850", "mac-roman", "cp1257"),
    *("cp932", "cp949", "gbk", "cp950"),
)

# Detectors that count letter frequencies misjudge a file with only a few accents. But under the
# right page, those few belong to one language, and under a wrong one they seldom do.
_ALPHABETS = (
    *("äöüßé", "àâçéèêëîïôœùûü", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "çğıöşüâ"),
    *("ąćęłńóśźż", "áčďéěíňóřšťúůýžäľô", "áéíóöőúüű", "ăâîşţ", "čćđšž", "ąčęėįšųūž", "āčēģīķļņšūž"),
    *("\u0430-\u045f", "\u03ac-\u03ce", "\uac00-\ud7a3", "\u3040-\u30ff\u4e00-\u9fff"),
)
_SYMBOLS = "°ºµ²³€£±·§«»…℃、。\u00a0\u00d7\u2013\u2014\u2018\u2019\u201c\u201d\u201e"
_MISFIT = re.compile(
    r"[a-zA-Z][\u0370-\u045f\u4e00-\ud7a3]|[\u0370-\u045f\u4e00-\ud7a3][a-zA-Z]"  # two scripts in one word
    r"|[a-zà-ÿ\u0430-\u044f][À-ÞŠŒŽŸ\u0400-\u042f]"  # a capital inside a word
    r"|[a-zA-Z][°³£±§«»…\u00a0\u2013\u2014\u201c\u201d\u201e](?=[a-z])"  # a symbol inside a word
)


def decode_legacy(raw: bytes, path: Path, expected: Collection[str]) -> str:
    """Decode with the likeliest code page, and log a warning unless the `expected` words confirm it."""
    lines = (line for line in raw.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, _SAMPLE_LINES))
    texts = {"cp1252": _utf8_or_western(sample)}
    for page in (locale.getencoding(), *_CODE_PAGES):
        with suppress(UnicodeDecodeError, LookupError):
            texts.setdefault(page, sample.decode(page))
    page = min(texts, key=lambda page: (-_found(expected, texts[page]), _oddness(texts[page])))
    if not expected or _found(expected, texts[page]) < sum(not word.isascii() for word in expected):
        first = next(n for n, line in enumerate(raw.splitlines()) if not line.isascii())
        log.warning(
            "%s:%d: the file is not UTF-8. In code page %s this line reads %.80r; "
            "if that is wrong, save the file as UTF-8",
            *(path, first + 1, page, texts[page].partition("\n")[0].strip()),
        )
    return _utf8_or_western(raw) if page == "cp1252" else raw.decode(page, "replace")


def _utf8_or_western(raw: bytes) -> str:
    """Decode as UTF-8, and any other bytes as code page 1252, since older programs often append to a UTF-8 file."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return raw.decode("utf-8", "surrogateescape").translate(strays)


def _found(words: Collection[str], text: str) -> int:
    text = text.casefold()
    return sum(word.casefold() in text for word in words if not word.isascii())


def _oddness(text: str) -> int:
    """How unlikely a decoding is: its letters outside the best-fitting alphabet, plus its misplaced characters."""
    text = text[:20_000]
    letters = re.sub(f"[\0-\x7f{_SYMBOLS}]", "", text).lower()
    strangers = min(len(re.sub(f"[{alphabet}]", "", letters)) for alphabet in _ALPHABETS)
    return strangers + len(_MISFIT.findall(text))
