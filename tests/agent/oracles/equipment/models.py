"""Builds the FMU and the image that the simulator tests run."""

import contextlib
import subprocess
import sys

from tests.images import shell_image

ROOM = """
import os, pathlib, time
from pythonfmu import Fmi2Causality as Causality, Fmi2Slave, Fmi2Variability as Variability
from pythonfmu import DefaultExperiment, Integer, Real, String

class Room(Fmi2Slave):
    '''P = gain * Tset, less 1 for each kelvin of Tout above freezing, and T rises by P each hour.'''

    default_experiment = DefaultExperiment(start_time=0, stop_time=7200, step_size=600)

    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.Tset, self.gain, self.stages, self.trouble, self.T, self.P = 20.0, 2.0, 1, "", 0.0, 0.0
        self.Tout = 273.15
        for name, kind in {"Tset": Real, "Tout": Real, "gain": Real, "stages": Integer, "trouble": String}.items():
            self.register_variable(kind(name, causality=Causality.parameter, variability=Variability.tunable))
        for name in ("T", "P"):
            self.register_variable(Real(name, causality=Causality.output))

    def exit_initialization_mode(self):
        self.P = self.gain * self.Tset - (self.Tout - 273.15)

    def do_step(self, now, step):
        os.write(1, b"models print where they like\\n")
        if now >= 3600 and self.trouble == "refuse":
            return False
        if self.trouble == "crash":
            os._exit(9)
        if self.trouble.startswith("/"):
            pathlib.Path(self.trouble).write_text(str(os.getpid()))
            time.sleep(3600)
        self.T += self.P * step / 3600
        return True
"""

SIMULATOR = """\
read -r settings
case "$1" in
  fail) echo "the solver diverged" >&2; exit 3 ;;
  busy) echo "no licence is free" >&2; exit 75 ;;
  assay) echo "${settings%\\}}, \\"feed\\": 4}" ;;
  hang) exec sleep 3600 ;;
  stuck) case "$settings" in *'"setpoint": 5'[,.}]*) echo "the valve is stuck" >&2; exit 3 ;; esac; echo "$settings" ;;
  babble) echo hello ;;
  look) read -r gain < /data/gain; set -- /sys/class/net/eth*; [ -e "$1" ] && net=1
        echo "{\\"gain\\": $gain, \\"level\\": $LEVEL, \\"network\\": ${net:-0}}" ;;
  *) echo "starting"; echo "noise" >&2; echo "$settings" ;;
esac
"""


def build_fmu(folder):
    (folder / "room.py").write_text(ROOM)
    command = [sys.executable, "-m", "pythonfmu", "build", "-f", "room.py"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "Room.fmu"


@contextlib.contextmanager
def built_image(folder):
    """Gives a Docker client and the name of an image that runs `SIMULATOR`."""
    with shell_image() as (client, base):
        image = f"{base}-simulator"
        (folder / "simulate").write_text(SIMULATOR)
        (folder / "Dockerfile").write_text(f'FROM {base}\nCOPY simulate /\nENTRYPOINT ["/bin/sh", "/simulate"]\n')
        client.images.build(path=str(folder), tag=image, forcerm=True)
        try:
            yield client, image
        finally:
            client.images.remove(image)
