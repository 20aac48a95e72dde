"""A coordinator in a container prints the ports that Docker publishes. tests/containers reads its real log."""

import pytest

from dmabo.deploy import compose
from dmabo.runtime import published

LINK = "http://127.0.0.1:8000/#token=a8000"


@pytest.mark.parametrize(
    ("value", "dashboard", "dial_in"),
    [
        (None, LINK, "0.0.0.0:50050"),
        ("9000", "http://127.0.0.1:9000/#token=a8000", "0.0.0.0:9000"),
        ("[::1]:9000", "http://[::1]:9000/#token=a8000", "[::1]:9000"),
        *((v, f"{LINK} (inside its container)", "0.0.0.0:50050 (inside its container)") for v in ("", "0", "90-99")),
    ],
)
def test_what_is_printed(monkeypatch, value, dashboard, dial_in):
    for variable in (published.HTTP_VARIABLE, published.DIAL_VARIABLE) if value is not None else ():
        monkeypatch.setenv(variable, value)
    assert (published.dashboard(LINK), published.dial_in("0.0.0.0", 50050)) == (dashboard, dial_in)


def test_an_edited_override_of_an_earlier_release_is_kept_and_its_owner_told_what_to_add(workdir):
    study = workdir.study({"a": workdir.site()})
    workdir.dmabo("deploy", study, "--out=out")
    override = workdir.write(f"out/{compose.OVERRIDE_FILE}", text := f"{compose.EARLIER_OVERRIDE}    cpus: 2\n")
    assert compose.PORT_TO_PRINT in workdir.dmabo("deploy", study, "--out=out").output
    assert override.read_text() == text
