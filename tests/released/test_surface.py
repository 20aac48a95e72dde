"""The public surface may be added to, and nothing may be taken from it."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.released.versions import RELEASES, TODAY

LISTINGS = Path(__file__).parent / "surface/listings"
REQUIRED = " required"


def removed(old, new):
    return sorted(line for line in old - new if not line.endswith(REQUIRED))


def newly_required(old, new):
    """What an existing command, call or mapping now needs. Something that is itself new may need what it likes."""
    return sorted(line for line in new - old if line.endswith(REQUIRED) and existed(line.rsplit(" ", 2)[0], old))


def existed(owner, old):
    """A file's key that took only a plain value may gain a long form, which is a new mapping."""
    return any(line.startswith(f"{owner} ") for line in old) if owner.startswith("file ") else owner in old


@pytest.fixture(scope="module")
def today():
    command = [sys.executable, "-m", "tests.released.surface"]
    return set(subprocess.check_output(command, cwd=TODAY.root, env=TODAY.environment(), text=True).splitlines())


@pytest.mark.parametrize("commit", RELEASES)
def test_nothing_is_removed_or_newly_required(today, commit):
    released = set((LISTINGS / f"{commit}.txt").read_text().splitlines())
    broken = {"removed": removed(released, today), "newly required": newly_required(released, today)}
    assert not any(broken.values()), "\n".join(f"{how}: {line}" for how, lines in broken.items() for line in lines)


def test_only_changes_that_break_a_user_are_found():
    old = {"run", "run --seed", "run --state", "run --state required", "run --port"}
    new = {"run", "run --seed", "run --seed required", "run --state", "keep", "keep --for", "keep --for required"}
    assert removed(old, new) == ["run --port"]
    assert newly_required(old, new) == ["run --seed required"]
    old, added = {"file site", "file site history"}, {"file site kind required", "file site history file required"}
    assert newly_required(old, old | added) == ["file site kind required"]
