"""What a coordinator says of its ports. In a container, those that it listens on are not those that people reach.

The compose files set these variables to what Docker publishes. Empty means that it is not known, or not published.
"""

from __future__ import annotations

import os
import re
from urllib.parse import urlsplit

HTTP_VARIABLE, DIAL_VARIABLE = "DMABO_PUBLISHED_PORT", "DMABO_PUBLISHED_DIAL_PORT"


def dashboard(link: str) -> str:
    if (published := _published(HTTP_VARIABLE, "127.0.0.1")) is None:
        return link
    return urlsplit(link)._replace(netloc=published).geturl() if published else f"{link} (inside its container)"


def dial_in(host: str, port: int) -> str:
    if (published := _published(DIAL_VARIABLE, "0.0.0.0")) is None:
        return f"{host}:{port}"
    return published or f"{host}:{port} (inside its container)"


def _published(variable: str, usual_host: str) -> str | None:
    """HOST:PORT, or "" if the variable names no one port (Docker picks one for 0), or None outside a container."""
    if (text := os.environ.get(variable)) is None:
        return None
    found = re.fullmatch(r"(?:(.+):)?([1-9]\d*)", text.strip())
    return f"{found[1] or usual_host}:{found[2]}" if found else ""
