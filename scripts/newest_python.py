"""Print the path of the newest Python 3 on PATH or among pyenv's versions."""

import os
import re
import subprocess
import sys
from pathlib import Path


def candidates() -> list[Path]:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    return [path for folder in folders for path in folder.glob("python3.*") if re.fullmatch(r"python3\.\d+", path.name)]


def runs(python: Path) -> bool:
    """A pyenv shim is there for every version, but fails unless that version is selected."""
    return os.access(python, os.X_OK) and subprocess.run([python, "-V"], capture_output=True).returncode == 0


if __name__ == "__main__":
    newest_first = sorted(candidates(), key=lambda path: -int(path.suffix[1:]))
    print(next(filter(runs, newest_first), sys.executable))
