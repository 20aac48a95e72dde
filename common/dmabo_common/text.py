"""The one place where a file that a person saved becomes text."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from dmabo_common import ceilings
from dmabo_common.errors import BadInput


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
    raw = read_bytes(path)
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
