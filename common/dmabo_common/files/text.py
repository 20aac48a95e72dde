"""Reads a user's file as text, in any encoding. Every reader of such files goes through here."""

from __future__ import annotations

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, listing
from dmabo_common.files.codepages import decode_legacy

# UTF-32 comes first, because its little-endian byte-order mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_NOT_THAT_FILE = "give another file, or make this one smaller. Past data belongs in a site's `history`"


def read_bytes(path: Path, most: int = size_limits.FILE_BYTES, if_larger: str = _NOT_THAT_FILE) -> bytes:
    """`if_larger` is the fix for a file of more than `most` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe or a device
            raw = b"" if size > most else file.read(size or most + 1)
    except OSError as error:
        raise BadInput(f"cannot read this file: {error.strerror}", _path_fix(path), str(path)) from None
    if max(size, len(raw)) > most:
        raise BadInput(f"the file is larger than {most // 2**20} MB, the most that is read", if_larger, str(path))
    return raw


def _path_fix(path: Path) -> str:
    with suppress(OSError):
        if path.is_dir() and (inside := sorted(path.glob("*.y*ml"))):
            return f"give a file in it: {listing(inside)}"
        neighbours = [one.name for one in path.parent.iterdir() if one.is_file()]
        if not path.exists() and (close := difflib.get_close_matches(path.name, neighbours, n=1, cutoff=0.7)):
            return f"did you mean {path.with_name(close[0])}?"
    return "check the path"


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def decode(raw: bytes, path: Path, expected: Collection[str] = ()) -> str:
    """Text with plain line ends and composed accents. `expected` words help to tell its code page."""
    wide = _wide_encoding(raw)
    if not wide and (raw.startswith(b"{\\rtf") or b"\0" in raw.rstrip(b"\0")):
        line = 1 if raw.startswith(b"{\\rtf") else len(raw[: raw.find(b"\0") + 1].splitlines())
        cause = "this is not plain text: it holds zero bytes or formatting"
        raise BadInput(cause, "save it as plain text, in UTF-8", f"{path}:{line}")
    try:
        text = raw.decode(wide or "utf-8-sig")
    except UnicodeDecodeError:
        if wide:
            raise BadInput(f"the {wide.upper()} text is damaged", "save it again", str(path)) from None
        text = decode_legacy(raw.removeprefix(codecs.BOM_UTF8), path, expected)
    return normalize(text)


def normalize(text: str) -> str:
    # Files that were joined have byte-order marks in the middle, and DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\0\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return unicodedata.normalize("NFC", text)


def _wide_encoding(raw: bytes) -> str | None:
    """Detect UTF-16 or UTF-32, by a byte-order mark or else by the zero bytes of ASCII characters."""
    for encoding in _WIDE:
        if raw.startswith("\ufeff".encode(encoding)):
            return encoding
    for encoding in _WIDE if b"\0" in raw else ():
        start = raw[:4096].decode(encoding, errors="replace").rstrip("\0")
        if "\0" not in start and sum(map(str.isascii, start)) > len(start) / 3:
            return encoding
    return None


def fold(name: str) -> str:
    """A name's form for loose comparison, which ignores letter case and treats space, hyphen and underscore alike."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()
