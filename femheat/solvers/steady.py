"""The steady state of a discrete system."""

from dataclasses import dataclass, replace

import numpy as np

from femheat.arrays import Array
from femheat.errors import RangeError, SolveError
from femheat.fem.flows import imbalance, left_over
from femheat.fem.switching import switches_in
from femheat.fem.system import Residual, System
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.fem.terms.term import Term
from femheat.linalg.solvers import Iterative
from femheat.problem.settings import Solver
from femheat.solvers.equations import SteadyEquations
from femheat.solvers.nonlinear import Settings, iterate, no_solution

_PICARD_ITERATIONS = 20  # before Newton's method takes over, unless the user has chosen one of them
_ROUGH = 1e-3  # the tolerance of a linear solve that an outer iteration corrects
_CHECKING = 1e-8  # the loosest tolerance of a solve that checks another
_OF_THE_CHANGE = 1e-5  # the tolerance of a correction to a field that is nearly right
_CORRECTIONS = 4  # each gains three digits of the energy balance
_OF_A_PART = 1e4  # times the tolerance, for all that is left unbalanced within a conductor; most of that cancels
_GAINING = 0.1  # a correction that leaves more of it has met round-off
_WORST_IMBALANCE = 1e-4  # beyond it, round-off has reached the digits that are reported
_DIP = 0.05  # of the response to heating, by which quadratic cells may undershoot in a stable state


@dataclass(frozen=True)
class Steady:
    equations: SteadyEquations
    temperature: Array
    residual: Residual
    iterations: int


def settings_of(system: System) -> Settings:
    solver, values = system.problem.solver, system.values
    tolerance = float(values.at("solver")["tolerance"])
    newton_from = {"newton": 0, None: _PICARD_ITERATIONS, "picard": np.inf}[solver.nonlinear]
    if solver.nonlinear is None and any(isinstance(term, KirchhoffConduction) for term in system.terms):
        newton_from = 0  # with the transform, Newton's method needs few steps
    return Settings(newton_from, tolerance, solver.max_iterations, values.scope.offset)


def solve_steady(system: System, time: float = 0.0) -> Steady:
    equations, settings = SteadyEquations(system, time), settings_of(system)
    temperature, iterations = _first_solve(equations, _ROUGH if system.nonlinear else settings.tolerance), 1
    if system.nonlinear:
        try:
            temperature, iterations = iterate(equations, temperature, settings, 1, equations.path)
        except SolveError as error:
            raise _blamed_on_a_switch(error, system) from None
        temperature = _settled(equations, temperature, settings)
    temperature, residual = _close_balance(equations, temperature, settings.tolerance)
    _refuse_runaway(system, temperature, time)
    return Steady(equations, temperature, residual, iterations)


def _blamed_on_a_switch(error: SolveError, system: System) -> SolveError:
    """A body that a switch holds at its threshold satisfies neither side of it."""
    if error.key != "solver.max_iterations" or not (switches := switches_in(system)):
        return error
    remedy = (
        f"{switches[0].law.key} jumps with T, and may hold the body at that jump. Spread it over a little range, as "
        "0.5 * (1 - tanh((T - 60) / 0.1)) does for a switch at 60. Or raise solver.max_iterations."
    )
    return SolveError(error.key, error.cause, remedy)


def improve(system: System, start: Array) -> Steady:
    """The steady state from a field that is nearly right, such as that of a lower order."""
    equations, settings = SteadyEquations(system), settings_of(system)
    temperature, iterations = system.unknowns.impose(start, 0.0), 1
    if system.nonlinear:
        limit = max(settings.max_iterations, Solver().max_iterations)
        settings = replace(settings, max_iterations=limit, tolerance=min(settings.tolerance, _CHECKING))
        temperature, iterations = iterate(equations, temperature, settings, 0, equations.path)
        temperature = _settled(equations, temperature, settings)
    else:
        solver = equations.linearise(temperature, exact=False)
        temperature = temperature - system.unknowns.expand(solver.solve(equations.defect(temperature), _OF_THE_CHANGE))
    temperature, residual = _close_balance(equations, temperature, min(settings.tolerance, _CHECKING))
    return Steady(equations, temperature, residual, iterations)


def _first_solve(equations: SteadyEquations, tolerance: float) -> Array:
    """Linearise about a uniform temperature, and solve. For a linear problem this is the solution."""
    system, unknowns, time = equations.system, equations.unknowns, equations.time
    for level in (levels := starting_levels(system, time)):
        uniform = np.full(system.space.size, level)
        try:
            with system.space.team.together():
                residual = np.zeros(len(uniform))
                for term in system.terms:
                    if term.account.kind != "conduction" or system.joints:  # a uniform body conducts nothing
                        system.assembled(term).add_residual(residual, uniform, time)
                solver = equations.linearise(uniform, exact=False)
            break
        except RangeError as error:
            if level == levels[-1]:
                raise no_solution(error) from None
    scale = system.space.team.sum(unknowns.scale[unknowns.nodes].sum()) / unknowns.total if unknowns.total else 1.0
    start = unknowns.field(np.full(unknowns.count, level / scale), time)
    step = -unknowns.expand(solver.solve(unknowns.restrict(residual + equations.product(start - uniform)), tolerance))
    if not np.isfinite(step).all():
        raise SolveError("solver", "the temperatures overflow", "Check the sizes of the coefficients.")
    return _within_range(equations, start + step, level) if system.nonlinear else start + step


def _within_range(equations: SteadyEquations, temperature: Array, level: float) -> Array:
    """The first solution, or a tamer one where the coefficients cannot take it."""
    team = equations.system.space.team
    low, high = team.bounds(np.r_[equations.unknowns.held_values(equations.time), level])
    reach = 2 * max(abs(high + equations.system.values.scope.offset), 300.0)
    excess = temperature - np.clip(temperature, low, high)
    first = min(1.0, reach / max(team.largest(excess), 1e-300))
    for fraction in (*(first / 2 ** np.arange(12)), 0.0):
        tamer = equations.unknowns.impose(temperature - (1 - fraction) * excess, equations.time)
        try:
            with team.together():
                equations.defect(tamer)
            return tamer
        except RangeError as error:
            obstacle = error
    raise no_solution(obstacle)


def starting_levels(system: System, time: float) -> list[float]:
    """Uniform temperatures to start from, the likeliest first."""
    exchanges = [term for term in system.terms if isinstance(term, Exchange)]
    held = system.unknowns.held_values(time)
    ambients = [term.ambient(term.domain.state([term.ambient], time)) for term in exchanges if term.ambient]
    known = np.concatenate([held, *map(np.ravel, ambients)])
    known = system.space.team.bounds(known if len(known) else 293.15 - system.values.scope.offset)
    levels = [(known.min() + known.max()) / 2, known.min(), known.max(), *np.linspace(known.min(), known.max(), 9)]
    if not len(held) and any(term.nonlinear for term in exchanges):
        levels = _balanced(system, exchanges, time, float(known.min())) + levels
    return list(dict.fromkeys(map(float, levels)))


def _balanced(system: System, exchanges: list[Exchange], time: float, start: float) -> list[float]:
    """The uniform temperature at which the body gives off what it gets, if there is one near enough to find."""
    from scipy.optimize import brentq

    def gain(level: float) -> float:
        uniform, out = np.full(system.space.size, level), np.zeros(system.space.size)
        with system.space.team.together():
            return sum(system.assembled(term).add_residual(out, uniform, time).net for term in exchanges)

    try:
        sign = np.sign(gain(start))
        for distance in 2.0 ** np.arange(-2, 20) if sign else ():
            if sign * gain(start + sign * distance) <= 0:
                return [brentq(gain, start, start + sign * distance, rtol=1e-6)]
    except RangeError:
        pass
    return [start + 1.0]  # off the ambient, where a law such as (T − ambient)^(1/4) has no slope


def _close_balance(equations: SteadyEquations, temperature: Array, tolerance: float) -> tuple[Array, Residual]:
    """Correct the solution until the energy balance closes: of the whole, and of a part that carries little heat.

    Across a thin, good conductor the last digit of T carries a visible heat flow. What rounding takes from the
    correction is therefore still counted in the residual.
    """
    system, unknowns, solver = equations.system, equations.unknowns, equations.solver
    assert solver
    is_direct = not (isinstance(solver, Iterative) or system.nonlinear)
    residual_at = system.residual if is_direct else system.residual_with_carried
    plain = residual = residual_at(temperature, equations.time)
    goal, left_before = 1e-13 if is_direct else 10 * tolerance, np.array(np.inf)
    left, carried = left_over(system, plain)
    for _ in range(_CORRECTIONS):
        is_closed = imbalance(system, temperature, residual) <= goal
        if is_closed and not np.any((left > _OF_A_PART * tolerance * carried) & (left < _GAINING * left_before)):
            break
        correction = -unknowns.expand(solver.solve(unknowns.restrict(plain.nodal), _ROUGH))
        corrected = temperature + correction
        plain = residual_at(corrected, equations.time)
        left_before, (left, carried) = left, left_over(system, plain)
        if is_closed and not left.sum() < left_before.sum():  # the matrix of a nonlinear problem may lead away
            break
        rounded_off = correction - (corrected - temperature)
        temperature, residual = corrected, Residual(plain.nodal + equations.product(rounded_off), plain.heats)
    if not (missing := imbalance(system, temperature, residual)) <= max(_WORST_IMBALANCE, 100 * tolerance):
        remedy = "The coefficients span too many orders of magnitude. Hold a temperature in place of a huge h or λ."
        raise SolveError("solver", f"the energy balance misses by {missing:.2g} of its largest term", remedy)
    return temperature, residual


def _rising(system: System, temperature: Array, time: float) -> list[Term]:
    """The terms that supply more heat as T rises."""
    exchanges = [term for term in system.terms if isinstance(term, Exchange) and term.nonlinear]
    slopes = (term.slopes(term.state(temperature, time))[0] for term in exchanges)
    return [term for term, slope in zip(exchanges, slopes) if system.space.team.any(np.min(slope) < 0)]


def _settled(equations: SteadyEquations, temperature: Array, settings: Settings) -> Array:
    """Near thermal runaway, Picard's corrections are far smaller than the error. Newton's are not."""
    if settings.newton_from == 0 or not _rising(equations.system, temperature, equations.time):
        return temperature
    return iterate(equations, temperature, replace(settings, newton_from=0), 0, equations.path)[0]


def _refuse_runaway(system: System, temperature: Array, time: float) -> None:
    """A source that rises with T can give a steady state that no real body would stay in.

    In a stable state, more heat everywhere warms every point.
    """
    keys = [term.coefficients[0].key for term in _rising(system, temperature, time)]
    keys += [term.key for term in system.user_terms if len(term.anchored_nodes(temperature, time))]
    if keys and system.unknowns.total:
        heating = np.sum([system.space.region(name).load(1.0) for name in system.space.mesh.regions], axis=0)
        tangent = SteadyEquations(system, time).linearise(temperature, exact=True)
        response = system.space.team.bounds(tangent.solve(system.unknowns.restrict(heating), 1e-4))
        if response.min() < -_DIP * np.abs(response).max():
            cause = "the heat gained rises with T faster than it is carried away, so the steady state found is unstable"
            raise SolveError(keys[0], cause, "This is thermal runaway. Follow it with [time].")
