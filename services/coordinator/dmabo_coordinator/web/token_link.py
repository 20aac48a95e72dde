"""The dashboard's link. Its token is in the URL fragment, which browsers never send, so it reaches no server log."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import parse_qs, urldefrag, urlencode

from dmabo_common.errors import BadInput

TOKEN_VARIABLE = "DMABO_TOKEN"
_FILE = "dashboard.link"


def join_link(url: str, token: str | None) -> str:
    return f"{url}#{urlencode({'token': token})}" if token else url


def split_link(link: str) -> tuple[str, str | None]:
    url, fragment = urldefrag(link.strip())
    return url, next(iter(parse_qs(fragment).get("token", [])), None)


def chosen_token() -> str | None:
    return checked_token(os.environ.get(TOKEN_VARIABLE, "").strip())


def checked_token(token: str | None) -> str | None:
    if token and not re.fullmatch(r"[!-~]+", token):
        raise BadInput("this token cannot go in an HTTP header", "use ASCII letters, digits and signs, with no spaces")
    return token or None


def stored_link(state: Path) -> str:
    """The link that this state was last served at, or an empty one."""
    try:
        return (state / _FILE).read_text(errors="replace")
    except OSError:
        return ""


def store_link(state: Path, link: str) -> None:
    draft = state / f"{_FILE}.new"
    try:
        draft.touch(mode=0o600)
        draft.write_text(f"{link}\n")
        draft.replace(state / _FILE)
    except OSError as error:
        raise BadInput(f"cannot write here: {error.strerror}", "check the disk, then start again", str(draft)) from None
