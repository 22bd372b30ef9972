"""The books of a transient run: its energy balance, and the bounds that its temperatures must keep."""

import math
from dataclasses import dataclass, field

import numpy as np

from femheat.arrays import Array
from femheat.fem.flows import by_held_patch, held_flows
from femheat.fem.system import Outputs, Residual, System
from femheat.fem.terms.exchange import Exchange, Supply
from femheat.solvers.time.dynamics import State
from femheat.solvers.time.schemes import Step


@dataclass
class Ledger:
    """Energies are in joules, per the model's unit of area or length. A checkpoint keeps it."""

    boundaries: float = 0.0
    sources: float = 0.0
    stored: float = 0.0
    turnover: float = 0.0  # the largest amount that any one term has moved, in either direction
    moved: list[float] = field(default_factory=list)  # that amount for each term of this stage, held faces last
    gains: list[float] = field(default_factory=list)  # what each term has supplied in this stage; format 1 has none
    held_gains: list[float] = field(default_factory=list)  # the same of each held patch
    by_boundary: dict[str, float] | None = None  # in the stages that have ended; format 1 has none
    floor: float = math.inf  # by the maximum principle, the temperatures stay between these two
    ceiling: float = -math.inf

    @property
    def most_moved(self) -> float:
        """The `turnover`, with the running stage."""
        return max([self.turnover, *self.moved])

    def book(self, system: System, start: State, step: Step) -> None:
        unknowns = system.unknowns
        held = unknowns.reactions(step.state.stored) - unknowns.reactions(start.stored)
        heats = np.zeros((len(system.terms), 2))
        for weight, state in step.supplied:
            held += weight * unknowns.reactions(state.residual.nodal)
            heats += weight * np.array(state.residual.heats)
        net, gross = system.space.team.sum(np.array([held.sum(), np.abs(held).sum()]))
        self.boundaries += float(heats[[term.account.patch is not None for term in system.terms], 0].sum() + net)
        self.sources += float(heats[[term.account.is_source for term in system.terms], 0].sum())
        self.gains = (heats[:, 0] + self.gains).tolist() if self.gains else []
        if unknowns.held and self.by_boundary is not None:
            entries = _shared_out(system, start, step) if unknowns.meeting else held[unknowns.held_class]
            self.held_gains = (by_held_patch(system, entries) + (self.held_gains or 0.0)).tolist()
        moved = np.r_[np.maximum(np.abs(heats[:, 0]), heats[:, 1] / 2), max(abs(net), gross / 2)]
        self.moved = (moved + (self.moved or 0.0)).tolist()

    def close_stage(self, system: System, first: Array, last: Array) -> None:
        """The heat that fluids store is not the body's."""
        space = system.space
        gained = space.mesh.counted((last - first)[: space.solid])
        self.stored += float(space.team.sum(gained.sum()))
        self.turnover = max(self.most_moved, float(space.team.sum(np.abs(gained).sum()) / 2))
        if self.by_boundary is not None:
            gains = [
                *zip((term.account.patch for term in system.terms), self.gains),
                *zip(system.unknowns.held, self.held_gains),
            ]
            self.by_boundary = self.by_boundary | {
                name: sum(
                    (gain for patch, gain in gains if patch in space.patches_of(name)), self.by_boundary.get(name, 0.0)
                )
                for name in space.mesh.boundaries
            }
        self.moved, self.held_gains = [], []

    def imbalance(self, noise: float) -> float:
        """`noise` is the round-off in the stored heat: where less than that has moved, nothing has."""
        largest = max(self.turnover, abs(self.stored), abs(self.boundaries), abs(self.sources))
        return abs(self.boundaries + self.sources - self.stored) / largest if largest > noise else 0.0

    def widen(self, system: System, temperature: Array, time: float) -> None:
        """Take in what the surroundings can bring the body to. A source lifts one bound, and a ratio or a form both."""
        known = [system.unknowns.held_values(time)]
        if system.user_terms or any(joint.ratio != 1 for joint in system.joints.values()):
            known.append(np.array([-math.inf, math.inf]))
        for term in system.terms:
            if isinstance(term, Exchange) and term.ambient:
                known.append(np.ravel(term.ambient(term.domain.state([term.ambient], time))))
            elif isinstance(term, Supply) and (self.floor > -math.inf or self.ceiling < math.inf):
                gain = np.ravel(-term.outflow(term.state(temperature, time)))
                known.append(np.copysign(math.inf, gain[gain != 0]))
        low, high = system.space.team.bounds(np.concatenate(known)).tolist()
        self.floor, self.ceiling = min(self.floor, low), max(self.ceiling, high)

    def within_bounds(self, temperature: Array) -> Array:
        return np.minimum(np.maximum(temperature, self.floor), self.ceiling)


def _shared_out(system: System, start: State, step: Step) -> Array:
    """The heat of a step at each of `held_nodes`, from its mean state."""
    length = sum(weight for weight, _ in step.supplied)
    temperature = sum(weight / length * state.temperature for weight, state in step.supplied)
    nodal = step.state.stored - start.stored + sum(weight * state.residual.nodal for weight, state in step.supplied)
    mean = Outputs.of(step.state.time, step.state.time, np.asarray(temperature), Residual(nodal / length, []))
    return length * held_flows(system, mean)[:, 0]
