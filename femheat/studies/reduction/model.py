"""A small linear model about a steady state, and its responses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femheat.arrays import Array
from femheat.display import Block, Displayed, Table
from femheat.errors import InputError, choices
from femheat.output import files
from femheat.output.files import FORMAT, MODEL
from femheat.output.folder import claim
from femheat.output.pictures.figures import Destination, Target
from femheat.output.spice import netlist
from femheat.output.tables.model import in_brief
from femheat.output.wording import duration, number
from femheat.problem.inputs import Ending
from femheat.problem.problem import Problem
from femheat.results.field import Field
from femheat.results.pictures import Drawing

_KEYS = ("method", "title", "temperature_unit", "heat_flow_unit", "states", "inputs", "outputs", "A", "B", "C", "D")
_EXTRAS = (
    "operating_point",
    "warnings",
    "error",
    "network",
    "verification",
    "input_units",
    "impedance",
    "foster",
    "cauer",
)
_SERIES_BELOW = 1e-5  # |pole × step| below which a series replaces quotients that would lose their digits
_PLOT_POINTS = 1000  # about as many times are drawn, however few were asked for
_STEP_SPAN, _STEP_POINTS = 5, 201  # of a step response: five time constants leave under 1 % to come
_FREQUENCY_SPAN = (0.03, 300)  # drawn, in multiples of the slowest mode's corner frequency


class _Modes(NamedTuple):
    poles: Array
    vectors: Array
    by_input: Array  # B in the basis of `vectors`


@dataclass(frozen=True, eq=False)
class Shapes:
    """The nodal field is steady + by_state @ x + by_input @ u."""

    steady: Field
    by_state: Array
    by_input: Array


@dataclass(frozen=True, eq=False, repr=False)
class Response(Displayed):
    """The deviations of a model's inputs, states and outputs, with one row or entry for each of `times`."""

    times: Array
    inputs: dict[str, Array]
    states: Array
    outputs: dict[str, Array]
    _model: "Model" = field(repr=False)

    def _blocks(self) -> list[Block]:
        rows = [
            [name, *(number(own, digits=5) for own in (values.min(), values.max(), values[-1]))]
            for name, values in self.outputs.items()
        ]
        return [
            f"Response at {len(self.times):,} times, up to {duration(self.times[-1])}",
            Table(["Change in", "Lowest", "Highest", "Last"], rows),
        ]

    def _shapes(self) -> tuple[Shapes, Array]:
        if self._model._shapes is None:
            raise InputError("model", "a model read from a file has no fields", "Make it again with reduce().")
        return self._model._shapes, np.column_stack(list(self.inputs.values()))

    def at(self, point: Any, region: str | None = None) -> Array:
        """The temperature itself, not its deviation, along `times`: at a point or at rows of points."""
        shapes, inputs = self._shapes()
        weights = shapes.steady.weights(point, region)
        values = (
            weights @ shapes.steady.temperature
            + self.states @ (weights @ shapes.by_state).T
            + inputs @ (weights @ shapes.by_input).T
        )
        return values if np.ndim(point) == 2 else values[:, 0]

    def to_pyvista(self, time: float | None = None) -> Any:
        """The whole field rebuilt, at the nearest of `times` or at the end."""
        shapes, inputs = self._shapes()
        index = -1 if time is None else np.argmin(np.abs(self.times - time))
        temperature = shapes.steady.temperature + shapes.by_state @ self.states[index] + shapes.by_input @ inputs[index]
        return Field(shapes.steady.body, temperature).grid.to_pyvista()

    def plot(self, path: Destination = None, ax: Any = None) -> Any:
        from femheat.output.pictures.charts import draw_responses

        # The inputs are straight between the times, but the outputs are not.
        rows = np.arange(len(self.times))
        between = np.linspace(0, rows[-1], rows[-1] * max(1, _PLOT_POINTS // len(rows)) + 1)
        times, inputs = np.interp(between, rows, self.times), self.inputs.items()
        shown = self._model.simulate(times, {name: np.interp(between, rows, values) for name, values in inputs})
        shown = self if self.states[0].any() else shown  # a step that is seen from later on
        return draw_responses(self._model.summary(), {"": (shown.times, shown.outputs)}, Target(path, ax))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Model(Displayed):
    """dx/dt = A x + B u and y = C x + D u, all deviations from `operating_point`. Time is in seconds.

    The attributes are the keys of model.json.
    """

    method: str
    title: str
    temperature_unit: str
    heat_flow_unit: str
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    A: Array
    B: Array
    C: Array
    D: Array
    operating_point: dict[str, dict[str, float]]
    warnings: list[str]
    error: float | None = None
    network: dict[str, Any] | None = None
    verification: dict[str, Any] | None = None
    input_units: dict[str, str | None] | None = None
    impedance: dict[str, Any] | None = None
    foster: dict[str, Any] | None = None
    cauer: dict[str, Any] | None = None
    _shapes: Shapes | None = field(default=None, repr=False)
    _problem: Problem | None = field(default=None, repr=False)
    _ended: Ending = field(default_factory=Ending, repr=False)  # as a Result's

    def __reduce__(self) -> tuple[Any, ...]:
        """As in its file, without fields."""
        return restore_model, (self.summary(),)

    def _blocks(self) -> list[Block]:
        first, *rest = in_brief(self.summary(), self.gain)
        return [f"Model: {self.title + '. ' if self.title else ''}{first}", *rest]

    @cached_property
    def _modes(self) -> _Modes:
        poles, vectors = np.linalg.eig(self.A)
        return _Modes(poles, vectors, np.linalg.solve(vectors, self.B))

    @property
    def time_constants(self) -> Array:
        """In seconds, slowest first."""
        return np.sort(-1 / self._modes.poles.real)[::-1]

    @property
    def gain(self) -> Array:
        """The steady change of each output for a unit change of each input."""
        return self.D - self.C @ np.linalg.solve(self.A, self.B)

    def to_scipy(self) -> Any:
        """A scipy.signal.StateSpace."""
        from scipy.signal import StateSpace

        return StateSpace(self.A, self.B, self.C, self.D)

    def _input(self, name: str) -> int:
        if name not in self.inputs:
            raise InputError("inputs", f"the model has no input {name!r}", choices(name, self.inputs, "inputs"))
        return self.inputs.index(name)

    def simulate(self, times: ArrayLike, inputs: Mapping[str, ArrayLike]) -> Response:
        """From the steady state, with each input's deviation linear between `times`. The solution is exact."""
        times = np.asarray(times, float)
        if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or (np.diff(times) < 0).any():
            raise InputError("times", "must be a list of rising times", "A time given twice is a jump.")
        drive = np.zeros((len(times), len(self.inputs)))
        for name, history in inputs.items():
            if np.shape(history) not in ((), times.shape) or not np.isfinite(history).all():
                raise InputError(f"inputs.{name}", "needs one finite value, or one for each time", "Check its length.")
            drive[:, self._input(name)] = history
        modes = self._modes
        states = (_integrate_modes(modes.poles, times, drive @ modes.by_input.T) @ modes.vectors.T).real
        outputs = states @ self.C.T + drive @ self.D.T
        return Response(times, dict(zip(self.inputs, drive.T)), states, dict(zip(self.outputs, outputs.T)), self)

    def step(self, name: str, size: float = 1.0, times: ArrayLike | None = None) -> Response:
        """The response to a step in one input at t = 0; by default over five times the slowest time constant."""
        if times is None:  # closest together at the start, where the quick modes act
            times = _STEP_SPAN * self.time_constants[0] * np.linspace(0, 1, _STEP_POINTS) ** 2
        asked = np.asarray(times, float)
        whole = self.simulate(np.r_[0, asked], {name: size})
        inputs = {key: values[1:] for key, values in whole.inputs.items()}
        outputs = {key: values[1:] for key, values in whole.outputs.items()}
        return Response(asked, inputs, whole.states[1:], outputs, self)

    def frequency_response(self, name: str, frequencies: ArrayLike) -> dict[str, Any]:
        """Each output's complex amplitude for a unit oscillation of one input, at frequencies in hertz."""
        poles, vectors, by_input = self._modes
        column = self._input(name)
        modal = by_input[:, column] / (2j * np.pi * np.asarray(frequencies, float)[..., None] - poles)
        return dict(zip(self.outputs, np.moveaxis(modal @ (self.C @ vectors).T + self.D[:, column], -1, 0)))

    def plot(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw its impedance if it has one, and otherwise its step responses."""
        return (self.plot_impedance if self.impedance else self.plot_steps)(path, ax)

    def plot_steps(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw the response to a unit step in each input."""
        from femheat.output.pictures.charts import draw_responses

        steps = {f"Unit step in {name}": self.step(name) for name in self.inputs}
        return draw_responses(
            self.summary(), {title: (step.times, step.outputs) for title, step in steps.items()}, Target(path, ax)
        )

    def plot_frequencies(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw the gain and phase of the temperatures against frequency."""
        from femheat.output.pictures.charts import draw_frequencies

        hertz = np.geomspace(*_FREQUENCY_SPAN, 200) / (2 * np.pi * self.time_constants[0])
        return draw_frequencies(
            self.summary(),
            hertz,
            {name: self.frequency_response(name, hertz) for name in self.inputs},
            Target(path, ax),
        )

    def plot_impedance(self, path: Destination = None, ax: Any = None) -> Any:
        """Draw Zth against time on logarithmic axes, with Foster's network."""
        from femheat.output.pictures.charts import draw_impedance

        if self.impedance is None:
            raise InputError("reduce.impedance", "was not asked for", "Add it, with an input and an output.")
        return draw_impedance(self.summary(), Target(path, ax))

    def _plot_verification(self, path: Path) -> None:
        from femheat.output.pictures.charts import draw_responses

        checked = self.verification or {}
        small = self.step(checked["input"], checked["step"], checked["times"])
        title = f"Step of {checked['step']:g} in {checked['input']}: small model (lines), full (dots)"
        draw_responses(self.summary(), {title: (small.times, small.outputs)}, Target(path), checked["full"])

    def _pictures(self) -> dict[str, Drawing]:
        found = (
            {files.IMPEDANCE_PICTURE: Drawing("The thermal impedance", Model.plot_impedance)} if self.impedance else {}
        )
        found[files.STEP_PICTURE] = Drawing("The response to a step", Model.plot_steps)
        found[files.FREQUENCY_PICTURE] = Drawing("The response to an oscillation", Model.plot_frequencies)
        if self.verification:
            found[files.VERIFICATION_PICTURE] = Drawing("Against the full transient", Model._plot_verification)
        return found

    def summary(self) -> dict[str, Any]:
        """The content of model.json."""
        head = {"format": FORMAT} | {key: getattr(self, key) for key in (*_KEYS, "time_constants", *_EXTRAS)}
        return files.plain({key: value for key, value in head.items() if value is not None})

    def write(self, folder: str | PathLike[str]) -> None:
        """Write model.json, and network.cir if it has an impedance."""
        with (
            claim(folder, files.REDUCTION, [MODEL, files.NETWORK][: 1 + bool(self.foster)]) as claimed,
            claimed.adding() as aside,
        ):
            self._write(aside)

    def _write(self, folder: Path) -> None:
        files.write_json(folder / MODEL, self.summary())
        if self.foster:
            (folder / files.NETWORK).write_text(netlist(self.summary()), "ascii")


def _integrate_modes(poles: Array, times: Array, forcing: Array) -> Array:
    """dq/dt = pole · q + forcing from q = 0, exactly, for a forcing that is linear between the times."""
    lengths = np.diff(times)[:, None]
    z = lengths * poles
    small = np.abs(z) < _SERIES_BELOW
    safe = np.where(small, 1, z)
    level = np.where(small, 1 + z / 2, np.expm1(safe) / safe)  # (eᶻ − 1) / z
    ramp = np.where(small, 0.5 + z / 6, (level - 1) / safe)  # (eᶻ − 1 − z) / z²
    modal = np.vstack([np.zeros(len(poles)), lengths * (level * forcing[:-1] + ramp * np.diff(forcing, axis=0))])
    for index, decay in enumerate(np.exp(z)):
        modal[index + 1] += decay * modal[index]
    return modal


def restore_model(stored: Mapping[str, Any]) -> Model:
    """Pickles name this function, so it must keep its name and its place."""
    files.check_format(Path("the pickle"), stored["format"])
    keys = {key: stored[key] for key in (*_KEYS, *_EXTRAS) if key in stored}
    keys.update({key: np.array(stored[key], float) for key in "ABCD"})
    return Model(**keys)


def load_model(folder: str | PathLike[str]) -> Model:
    """Read model.json, given as the file or its folder. Such a model cannot rebuild fields."""
    path = Path(folder) / MODEL if Path(folder).is_dir() else Path(folder)
    remedy = "Give what `femheat reduce` wrote."
    stored = files.read_json(path, remedy)
    try:
        return restore_model(stored)
    except (KeyError, TypeError, ValueError):
        raise InputError(str(path), "is no model of femheat's", remedy) from None
