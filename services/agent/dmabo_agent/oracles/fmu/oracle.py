"""A Functional Mock-up Unit, simulated from its start for each experiment."""

from __future__ import annotations

import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from pydantic import Field

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome
from dmabo_agent.oracles.equipment.config import Entries, Output, Reading, Scaled
from dmabo_agent.oracles.equipment.entries import defining, extremes, require_known, split
from dmabo_agent.oracles.equipment.readings import Readings, Values, numbers
from dmabo_agent.oracles.processes import run_program
from dmabo_agent.oracles.program import Argv, Program
from dmabo_agent.oracles.simulator import require_context, warn_of_replaced_args
from dmabo_common.errors import suggest
from dmabo_common.files.yaml_numbers import number_in
from dmabo_common.schema.base import Section
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Settings, Value
from dmabo_common.schema.site import Site
from dmabo_common.schema.values import Period, Seconds

_REAL = ("Real", "Float")  # how the names of real types begin, in FMI 2 and 3


class FmuVariable(Section):
    variable: str | None = None  # by default, the name of the parameter or reading


class Simulation(Section):
    """The options of an `fmu` oracle. Every time but `timeout` is simulated time."""

    fmu: str
    write: Entries = Field({})
    read: Entries = Field({})  # by default, every output
    args: dict[str, Value] = Field({})
    context: Argv | None = None  # a program, whose readings become start values
    settle: Seconds = 0.0
    window: Seconds | None = None  # by default, the rest of the model's own experiment
    every: Period | None = None
    timeout: Period = 3600.0


class FmuOracle(Oracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self._plan = plan = self.origin.validate(Simulation, site.oracle)
        self.timeout = plan.timeout
        self._file = self.origin.resolve(plan.fmu)
        model = self._describe()
        self._settable = {
            v.name: v for v in model.modelVariables if v.start is not None and v.variability != "constant"
        }
        self._numeric = {v.name: v for v in model.modelVariables if v.type not in ("String", "Binary") and not v.shape}
        require_known(plan.write, [*site.parameters, *site.context], "parameter", self.origin / "write")
        require_known(plan.args, self._settable, "input or parameter of the model", self.origin / "args")
        self._args = {name: self._start_value(name, value) for name, value in plan.args.items()}
        self._inputs = {name: self._input(name, self.origin / "write" / name) for name in site.parameters}
        require_context(site, plan.context, "[program, argument]")
        self._context = Program(plan.context or [], self.origin / "context")
        self._inputs |= {name: self._context_input(name, self.origin / "write" / name) for name in site.context}
        self._start, self._window = self._span(model.defaultExperiment)
        self._outputs: dict[str, str] = {}
        read = plan.read or {name: {} for name, v in self._numeric.items() if v.causality == "output"}
        specs = {name: self._reading(name, entry, self.origin / "read" / name) for name, entry in read.items()}
        self._readings = Readings(specs, site, self._window, self.origin / "read")

    def check_objective(self, objective: str) -> None:
        self._readings.check_objective(objective)

    def check_reading(self, name: str) -> None:
        self._readings.check_reading(name)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self._readings.require_for(experiment)
        times, columns = await self._simulate(experiment)
        opens = self._start + self._plan.settle
        closes = opens + self._window
        # FMPy returns what it has, and no error, when the model refuses a step.
        if times[-1] < closes - 1e-9 * (closes - self._start):
            cause = f"the model stopped at {times[-1]:g} s of {closes:g} s"
            raise ExperimentFailed(cause, "the model stopped before the end of its run")
        # The window may open between two recorded times.
        rows = [{name: float(np.interp(opens, times, column)) for name, column in columns.items()}]
        later = [at for at, time in enumerate(times) if time > opens]
        rows += [{name: column[at] for name, column in columns.items()} for at in later]
        scans = [self._scan(row, experiment.settings) for row in rows]
        return Outcome(self._readings.results([opens, *(times[at] for at in later)], scans, experiment.settings))

    async def context(self, round: int) -> Any:
        return await self._context.ask({**self._args, "round": round})

    async def check(self) -> None:
        warn_of_replaced_args(self.site, self._args)
        if self._plan.context:
            self._context.check()

    async def _simulate(self, experiment: ExperimentRequest) -> tuple[list[float], dict[str, list[float]]]:
        """Simulate in a child process, since a model is native code that may crash or never return."""
        given = {**experiment.context, **experiment.settings}
        inputs = {variable: spec.raw(given[name]) for name, (spec, variable) in self._inputs.items()}
        request = {
            "start_values": self._args | inputs,
            "start_time": self._start,
            "stop_time": self._start + self._plan.settle + self._window,
            "output_interval": self._plan.every,
            "output": sorted(set(self._outputs.values())),
        }
        with tempfile.TemporaryDirectory(prefix="dmabo-fmu-") as folder:
            # -P keeps this folder, with its http.py, off the import path.
            worker = [sys.executable, "-P", str(Path(__file__).with_name("worker_main.py")), str(self._file)]
            reply = json.loads(await run_program(worker, json.dumps(request).encode(), Path(folder)))
        return reply["times"], {name: reply["columns"][variable] for name, variable in self._outputs.items()}

    def _scan(self, row: Values, settings: Settings) -> Values:
        readings, values = self._readings, numbers(settings)
        for name in readings.needed(readings.sampled):
            value = readings.specs[name].from_raw(row[name]) if name in row else readings.derive(name, values)
            values[name] = readings.vet(name, value, ExperimentFailed)
        return values

    def identity(self) -> Mapping[str, Any]:
        read = {
            name: defining(spec) | {"variable": self._outputs.get(name)} for name, spec in self._readings.specs.items()
        }
        write = {name: defining(spec) | {"variable": variable} for name, (spec, variable) in self._inputs.items()}
        times = {"settle": self._plan.settle, "window": self._window}
        return {"fmu": self._file.name, "args": self._args, "write": write, "read": read, **times}

    def _describe(self) -> Any:
        try:
            model, platforms = fmpy.read_model_description(self._file), fmpy.supported_platforms(self._file)
        except Exception as error:
            cause = f"{self._file} cannot be read as an FMU: {error!s:.300}"
            raise self.origin.error(cause, "check the path, or export the model again", "fmu") from None
        if fmpy.platform not in platforms:
            raise self.origin.error(f"the FMU has no code for {fmpy.platform}", "export it for that", "fmu")
        return model

    def _span(self, default: Any) -> tuple[float, float]:
        start = float(default.startTime or 0) if default else 0.0
        window = self._plan.window
        if window is None:
            window = float(default.stopTime) - start - self._plan.settle if default and default.stopTime else 0.0
        if window < 0 or window + self._plan.settle <= 0:
            raise self.origin.error("there is no time to simulate", "add `window:`, such as 1h", "window")
        return start, window

    def _start_value(self, name: str, value: Value) -> Value:
        """An entry of `args`. Where the model takes one real number, `2,5` can only be 2.5."""
        variable = self._settable[name]
        if not (isinstance(value, str) and variable.type.startswith((*_REAL, "Int", "UInt")) and not variable.shape):
            return value
        if (number := number_in(value)) is None:
            raise self.origin.error(f"'{name}' holds a number, not {value!r:.40}", "give the number", "args", name)
        return number

    def _input(self, name: str, origin: Origin) -> tuple[Output, str]:
        spec, point = split(self._plan.write.get(name, {}), Output, FmuVariable, origin)
        variable = _known(point.variable or name, self._settable, "input or parameter", origin)
        kind = self._settable[variable].type
        parameter = self.site.parameters[name]
        raws = [spec.raw(value) for value in extremes(parameter, spec, origin)]
        if kind != "String" and any(isinstance(raw, str) for raw in raws):
            raise origin.error(f"'{variable}' holds numbers", "give each choice a number under `values:`")
        raws += [spec.raw(parameter.running_range[0] + n * parameter.spacing) for n in (0, 1) if parameter.spacing]
        if not kind.startswith((*_REAL, "String")) and (parameter.continuous or any(float(r) % 1 for r in raws)):
            raise origin.error(f"'{variable}' holds whole numbers", "give the parameter `type: int` or choices")
        return spec, variable

    def _context_input(self, name: str, origin: Origin) -> tuple[Output, str]:
        """The scaling of a context reading, and the model variable that it sets."""
        scaled, point = split(self._plan.write.get(name, {}), Scaled, FmuVariable, origin)
        reals = {key: v for key, v in self._settable.items() if v.type.startswith(_REAL)}
        return Output(**scaled.model_dump()), _known(point.variable or name, reals, "real input or parameter", origin)

    def _reading(self, name: str, entry: Mapping[str, Any], origin: Origin) -> Reading:
        if Reading.respell(entry).get("formula") is not None:
            return origin.validate(Reading, entry)
        spec, point = split(entry, Reading, FmuVariable, origin)
        self._outputs[name] = _known(point.variable or name, self._numeric, "numeric variable", origin)
        return spec


def _known(variable: str, known: Mapping[str, object], what: str, origin: Origin) -> str:
    """Check that the model has this variable, since FMPy silently drops a misspelt output."""
    if variable not in known:
        raise origin.error(f"the model has no {what} '{variable}'", suggest(variable, known))
    return variable
