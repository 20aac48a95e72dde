"""Run EnergyPlus on a model and read its results. As a script, this is EnergyPlus's command line."""

import csv
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pyenergyplus.api import EnergyPlusAPI

Results = dict[str, dict[str, list[float]]]  # by output variable, then by zone


def read_model(path: str) -> list[str]:
    """The objects of an IDF file, each as `Type,field,field`."""
    text = re.sub(r"!.*", "", Path(path).read_text("latin-1"))
    objects = (",".join(field.strip() for field in item.split(",")) for item in text.split(";"))
    return [item for item in objects if item]


def simulate(model: list[str], weather: str) -> Results:
    """EnergyPlus has global state and fixed file names, so each run gets its own process and folder."""
    with tempfile.TemporaryDirectory(prefix="energyplus-") as name:
        folder = Path(name)
        objects = [*model, "OutputControl:Files,Yes"]  # results as CSV
        (folder / "in.idf").write_text("".join(f"{item};\n" for item in objects), "latin-1")
        command = [sys.executable, str(Path(__file__).resolve()), "--weather", weather, "in.idf"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if run.returncode:
            log = folder / "eplusout.err"
            report = log.read_text("latin-1") if log.exists() else run.stderr
            raise RuntimeError(f"EnergyPlus failed: {report[-1000:]}")
        return read_results(folder / "eplusout.csv")


def read_results(path: Path) -> Results:
    """After the time, each column is headed `Zone:Variable [unit](Hourly)`."""
    with path.open(encoding="latin-1", newline="") as file:
        _, *columns = zip(*csv.reader(file), strict=True)
    results: Results = {}
    for heading, *values in columns:
        zone, _, variable = heading.partition(" [")[0].rpartition(":")
        results.setdefault(variable, {})[zone] = [float(value) for value in values]
    return results


if __name__ == "__main__":
    api = EnergyPlusAPI()
    sys.exit(api.runtime.run_energyplus(api.state_manager.new_state(), sys.argv[1:]))
