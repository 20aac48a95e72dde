"""The examples that ship with dmabo."""

from __future__ import annotations

import runpy
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from dmabo_common.errors import BadInput, missing_extra, suggest

_PACKAGED = Path(__file__).parents[1] / "examples"
EXAMPLES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "examples"

#: The extra that an example needs, and modules that show whether it is installed.
_NEEDS = {
    "crackers": ("crackers", ["cantera"]),
    "buildings": ("buildings", ["pyenergyplus"]),
    "weather": ("buildings", ["pyenergyplus"]),
    "feeder": ("feeder", ["pandapower"]),
    "plant": ("plant", ["pymodbus", "bacpypes3", "asyncua"]),
}
_BORROWING = {"weather": "buildings"}  # examples that use the files of another


@contextmanager
def example(name: str, scratch: Path) -> Iterator[Path]:
    """Yield an example's study file. If it has simulated devices, they run until the context ends."""
    _check_name(name)
    extra, modules = _NEEDS.get(name, ("", []))
    if not all(map(find_spec, modules)):
        raise missing_extra(extra, f"the {name} example")
    if (EXAMPLES / name / "prepare.py").exists():
        with runpy.run_path(str(EXAMPLES / name / "prepare.py"))["prepare"](scratch) as study:
            yield study
    else:
        yield EXAMPLES / name / "study.yaml"


def copy_example(name: str, folder: Path) -> None:
    _check_name(name)
    if (other := _BORROWING.get(name)) and not (beside := folder.parent / other).is_dir():
        raise BadInput(f"this example uses the files of '{other}'", f"first run: dmabo init {beside} --example {other}")
    files = [path for path in (EXAMPLES / name).iterdir() if path.is_file()]
    for file in files:
        if (folder / file.name).exists():
            raise BadInput(f"{folder / file.name} is already there", "choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}", "choose another folder") from None


def _check_name(name: str) -> None:
    if name not in (names := sorted(path.parent.name for path in EXAMPLES.glob("*/study.yaml"))):
        raise BadInput(f"there is no example '{name}'", suggest(name, names))
