"""What the check needs of a transient run beside its readings: samples of the field, and some whole fields."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from femheat.arrays import Array
from femheat.mesh.lagrange import shape_values
from femheat.mesh.simplex import node_pairs
from femheat.simulation.accuracy.fronts import unplaced_heat
from femheat.simulation.accuracy.marking import active_cells
from femheat.simulation.accuracy.pair import Pair
from femheat.simulation.setup import Setup
from femheat.simulation.track import Track
from femheat.solvers.time.transient import Snapshot

_NEAR_A_VERTEX = 0.8  # the weight of the vertex at a sample: about where the error within a cell is largest
_MOST_CELLS, _MOST_SAMPLES = 2000, 500_000  # beside those of the probes; the samples of all outputs together
_MOST_KEPT = 10_000_000  # temperatures, in the whole fields of outputs
_PER_MARK, _PER_CHANGE = 12, 350  # steps for each output, kink or turn, and each sudden change, where there is no front
_GLANCES = 24  # whole fields between the outputs, evenly through the run


class FrontFound(Exception):
    """The steps are so many that they must be following a front from node to node, as where λ rises steeply with T."""


@dataclass(frozen=True)
class Look:
    stage: int
    time: float
    temperature: Array
    output: int | None  # its number, if it is one
    is_for_totals: bool = False  # whether it is at a peak or an event


def sampled_cells(pair: Pair) -> Array:
    """Of the rough run: those of the probes first, and then others all over."""
    mesh, schedule = pair.rough.mesh, pair.rough.schedule
    assert schedule
    count = min(len(mesh.cells), _MOST_CELLS, max(_MOST_SAMPLES // len(schedule.outputs) // (mesh.dim + 1), 10))
    return np.r_[pair.rough.probe_cells, np.linspace(0, len(mesh.cells) - 1, count)].astype(int)


class Sampler:
    """Observes one run of a pair. Both take their samples at the same places, one near each vertex of some cells.

    After the samples of each output comes the heat that the cells cannot place.
    """

    def __init__(self, pair: Pair, setup: Setup, keeps_looks: bool, is_wary: bool) -> None:
        """If it `is_wary`, it raises FrontFound."""
        assert setup.schedule
        self.looks: list[Look] = []
        self._setup, self._end, self._keeps_looks = setup, setup.schedule.end, keeps_looks
        self._stride = len(setup.schedule.outputs) * len(setup.mesh.points) // _MOST_KEPT + 1
        self._glances = self._events = 0
        is_steep = any("T" in value.variables and value.key.startswith("regions") for value in setup.system.values)
        self._is_wary, schedule = is_wary and is_steep, setup.schedule
        self._marks = np.unique(np.r_[schedule.outputs, schedule.kinks, schedule.turns])
        self._sudden = np.r_[0, np.union1d(schedule.jumps, schedule.ends)]
        corners = setup.mesh.dim + 1
        near = (_NEAR_A_VERTEX * corners - 1) / (corners - 1)
        points = near * np.eye(corners) + (1 - near) / corners
        cells = sampled_cells(pair)
        self._cells, weights = np.repeat(cells, corners), np.tile(points, (len(cells), 1))
        if pair.halved and setup is pair.better:
            self._cells, weights = _in_children(pair.halved.parents, pair.halved.corners, self._cells, weights)
        self._shapes = shape_values(setup.mesh.order, weights)
        self._nodes_in = cache(self._nodes)

    def _nodes(self, stage: int) -> tuple[Array, Array]:
        """Those of each sample's cell, and whether that is active."""
        mesh = self._setup.phases[stage].system.space.mesh
        active = active_cells(self._setup.mesh, mesh)
        return mesh.cells[np.searchsorted(active, self._cells).clip(0, len(active) - 1)], np.isin(self._cells, active)

    def _usual_steps(self, time: float) -> int:
        return int(
            _PER_MARK * np.searchsorted(self._marks, time) + _PER_CHANGE * np.searchsorted(self._sudden, time, "right")
        )

    def __call__(self, snapshot: Snapshot, track: Track) -> None:
        stage, outputs, time = track.progress.stage, snapshot.outputs, snapshot.state.time
        clock = track.progress.clock
        if self._is_wary and clock.steps - clock.driven_steps > self._usual_steps(time):
            raise FrontFound
        if outputs:
            nodes, is_active = self._nodes_in(stage)
            samples = np.einsum("osn,sn->os", outputs.temperatures[:, nodes], self._shapes)
            unplaced = [unplaced_heat(snapshot.dynamics, field) for field in outputs.temperatures]
            track.samples += list(np.column_stack([np.where(is_active, samples, np.nan), unplaced]))
        if not (self._keeps_looks and snapshot.step):
            return
        for index, (seen, temperature) in enumerate(
            zip(outputs.seen, outputs.temperatures) if outputs else (), track.outputs
        ):
            if index % self._stride == 0:
                self.looks.append(Look(stage, float(seen), temperature.copy(), index))
        if len(track.progress.events) > self._events:
            self._events, latest = len(track.progress.events), max(own[0] for own in track.progress.events.values())
            if latest > snapshot.step.path.start:
                self.looks.append(
                    Look(stage, latest, snapshot.step.path.at(np.array([latest])).temperatures[0], None, True)
                )
        if (glances := int(time / self._end * _GLANCES + 1e-6)) > self._glances:
            self.looks.append(Look(stage, time, snapshot.state.temperature, None))
            self._glances = glances


def _in_children(parents: Array, corners: Array, cells: Array, weights: Array) -> tuple[Array, Array]:
    """Points in `cells`, given by the `weights` of their vertices, as points in the cells that those were cut into."""
    dim = weights.shape[1] - 1
    first, last = np.searchsorted(parents, cells), np.searchsorted(parents, cells, "right") - 1
    children = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
    vertices = np.eye(dim + 1)[np.array(node_pairs(dim, 2))].mean(axis=1)[corners[children]]
    within = np.linalg.solve(np.swapaxes(vertices, -1, -2), weights[:, None, :, None])[..., 0]
    rows, best = np.arange(len(cells)), within.min(axis=2).argmax(axis=1)
    return children[rows, best], within[rows, best]
