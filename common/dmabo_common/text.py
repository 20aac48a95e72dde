"""The one place where a file that a person saved becomes text."""

from __future__ import annotations

import codecs
import locale
import logging
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from dmabo_common import ceilings
from dmabo_common.errors import BadInput

log = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")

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


def read_bytes(path: Path, most: int = ceilings.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(most + 1)
    except OSError as error:
        raise BadInput(f"cannot read this file: {error.strerror}", "check the path", str(path)) from None
    if len(raw) > most:
        raise BadInput(f"the file is larger than {most // 2**20} MB", "check the path", str(path))
    return raw


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(raw: bytes, path: Path, expected: Collection[str] = ()) -> str:
    """Text with plain line ends and composed accents. `expected` words help to tell its code page."""
    wide = _wide_encoding(raw)
    if not wide and (binary := re.search(rb"\0|^\{\\rtf", raw.rstrip(b"\0"))):
        line = len(raw[: binary.end()].splitlines())
        cause = "this is not plain text: it holds zero bytes or formatting"
        raise BadInput(cause, "save it as plain text, in UTF-8", f"{path}:{line}")
    try:
        text = raw.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise BadInput(f"the {wide.upper()} text is damaged", "save it again", str(path)) from None
        text = _decode_legacy(raw.removeprefix(codecs.BOM_UTF8), path, expected)
    return normalize(text)


def normalize(text: str) -> str:
    # Files that were joined have marks in the middle, and DOS programs end theirs with Ctrl-Z.
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\0\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r\r\n|\r\n?", "\n", text))


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, told by its mark or else by the zero bytes of plain ASCII characters."""
    for encoding in _WIDE:
        if raw.startswith("\ufeff".encode(encoding)):
            return encoding
    for encoding in _WIDE if b"\0" in raw else ():
        start = raw[:4096].decode(encoding, errors="replace").rstrip("\0")
        if "\0" not in start and sum(map(str.isascii, start)) > len(start) / 3:
            return encoding
    return None


def _decode_legacy(raw: bytes, path: Path, expected: Collection[str]) -> str:
    """A code page is not marked in the file, so take the likeliest and say so."""
    texts = {"cp1252": _utf8_or_western(raw)}
    for page in (locale.getencoding(), *_CODE_PAGES):
        with suppress(UnicodeDecodeError, LookupError):
            texts.setdefault(page, raw.decode(page))
    page = min(texts, key=lambda page: (-_found(expected, texts[page]), _oddness(texts[page])))
    if not expected or _found(expected, texts[page]) < sum(not word.isascii() for word in expected):
        first = next(n for n, line in enumerate(raw.splitlines()) if not line.isascii())
        log.warning(
            "%s:%d: the file is not UTF-8. In code page %s this line reads %.80r; "
            "if that is wrong, save the file as UTF-8",
            *(path, first + 1, page, re.split(r"\r\n?|\n", texts[page])[first].strip()),
        )
    return texts[page]


def _utf8_or_western(raw: bytes) -> str:
    """Code page 1252 for whatever is not UTF-8, since older programs often add to a UTF-8 file."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return raw.decode("utf-8", "surrogateescape").translate(strays)


def _found(words: Collection[str], text: str) -> int:
    text = text.casefold()
    return sum(word.casefold() in text for word in words if not word.isascii())


def _oddness(text: str) -> int:
    text = "\n".join(line for line in text.split("\n") if not line.isascii())[:20_000]
    letters = re.sub(f"[\0-\x7f{_SYMBOLS}]", "", text).lower()
    strangers = min(len(re.sub(f"[{alphabet}]", "", letters)) for alphabet in _ALPHABETS)
    return strangers + len(_MISFIT.findall(text))


def fold(name: str) -> str:
    """What is left of a name without its letter case and its choice of spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
