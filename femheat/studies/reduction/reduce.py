"""`reduce`: from one steady solution to a small dynamic model, and its check against the full transient."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from femheat.errors import InputError, choices
from femheat.fem.resolution import misses, unresolved
from femheat.fem.terms.storage import capacity_factors
from femheat.geometry.build import with_model
from femheat.output.wording import percent
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.problem.schedule import Schedule
from femheat.problem.settings import Reduce
from femheat.results.field import Body, Field
from femheat.simulation.derivatives.doubts import untrusted
from femheat.simulation.derivatives.linearisation import Linearisation
from femheat.simulation.derivatives.variation import Variation
from femheat.simulation.plan import plan_of
from femheat.simulation.setup import Setup, set_up_on
from femheat.simulation.transient_run import Audience, run_transient
from femheat.solvers.steady import solve_steady
from femheat.solvers.time.transient import Phase
from femheat.studies.reduction.impedance import networks_of
from femheat.studies.reduction.lumping import lump
from femheat.studies.reduction.mesh_error import dynamics_about, mesh_error
from femheat.studies.reduction.model import Model, Shapes
from femheat.studies.reduction.projection import MAX_STATES, project
from femheat.values.values import Values

DEFAULT_TOLERANCE = 1e-4
_WORTH_A_WARNING = 0.02  # the error of the mesh, at the fastest time


def reduce(
    problem: Problem, verify: tuple[str, float] | None = None, progress: Callable[[float, float], None] | None = None
) -> Model:
    """A small linear model about the problem's steady state, made as `problem.reduce` says.

    `verify` is an input and the size of a step in it. The full nonlinear transient is then run for that step, and the
    model's `verification` gives its error and its speed-up.
    """
    if verify is not None and not (isinstance(verify, tuple | list) and len(verify) == 2):
        raise InputError("verify", "must be a pair of an input and a step", 'For example: verify=("power", 8).')
    settings = problem.reduce or Reduce()
    warnings = ["time: a model is made about the steady state, so [time] and stages play no part."] * problem.transient
    if problem.mesh.tolerance is not None and settings.chosen == "lumped":
        warnings.append("mesh.tolerance: a lumped model is made on the first mesh, without an estimate.")
    if settings.bodies and settings.chosen == "projection":
        warnings.append("reduce.bodies: the projection method needs none, and keeps every region.")
    if settings.chosen == "lumped" and problem.fluids:
        raise InputError("reduce.method", "a lumped model has no fluids", 'Use method = "projection".')
    for name in problem.controls:
        remedy = "Make its level a parameter, which is then an input of the model."
        raise InputError(f"controls.{name}", "a model is made of the body alone, about a steady state", remedy)
    idle = [
        f"parameters.{name}: no value uses it."
        for name in problem.parameters
        if problem.readings or problem.events or problem.transient
    ]
    problem = with_model(_at_rest(problem))[0]
    values = resolve(problem)
    for value in (value for value in values if "t" in value.variables):
        cause = "depends on t, but a model is made about a steady state"
        raise InputError(value.key, cause, "Make it a parameter, and give its history to --simulate.")
    inputs = _inputs(problem, settings, values)
    if verify and (verify[0] not in inputs or not np.isfinite(verify[1]) or not verify[1]):
        raise InputError("--verify", "needs an input and a step that is not zero", choices(verify[0], inputs, "inputs"))
    for name in problem.regions:
        capacity_factors(values.at("regions", name))
    for name in (name for name, fluid in problem.fluids.items() if fluid.heat_capacity is None):
        raise InputError(f"fluids.{name}.heat_capacity", "is missing, and a dynamic model needs it", "Add it.")
    plan = plan_of(problem).for_dynamics(values.at("reduce").number("fastest"))
    setup = set_up_on(plan, plan.build_mesh())
    warnings += unresolved(list(misses(setup.system, [0.0])))
    linear = Linearisation(setup, solve_steady(setup.system))
    system, temperature = setup.system, linear.temperature
    warnings += [*(note for note in setup.warnings if note not in idle), *system.review(temperature, 0.0)]
    variations = [Variation(setup, name) for name in inputs]
    fields, gain = map(np.column_stack, zip(*map(linear.static, variations)))
    if not fields.any():
        raise InputError(
            "reduce.inputs", "none of them changes the steady temperatures", "Choose a power or a temperature."
        )
    warnings += [
        f"reduce.inputs: {name} does not change the steady temperatures."
        for name, own in zip(inputs, fields.T)
        if not own.any()
    ]
    doubts = {own.name: untrusted(linear, own, slopes) for own, slopes in zip(variations, gain.T)}
    warnings += [f"reduce.inputs: the gains of {name} cannot be trusted: {why}." for name, why in doubts.items() if why]
    regions = system.space.mesh.regions
    dynamics = dynamics_about(linear)
    extras: dict[str, Any] = {}
    if settings.chosen == "lumped":
        states = list(settings.bodies or regions)
        lumped = lump(linear, dynamics, states, fields, gain)
        matrices, by_state, by_input, extras["network"] = (
            lumped.matrices,
            lumped.by_state,
            lumped.by_input,
            lumped.network,
        )
        warnings += lumped.warnings
    else:
        tolerance = values.at("reduce").number("tolerance") or DEFAULT_TOLERANCE
        matrices, by_state, by_input, extras["error"], band = project(
            linear, dynamics, fields, gain, tolerance, values.at("reduce").number("fastest")
        )
        states = [f"shape {index + 1}" for index in range(by_state.shape[1])]
        if extras["error"] > tolerance:
            warnings.append(
                f"reduce.tolerance: within {MAX_STATES} states the error is {extras['error']:.2g}. Use fewer "
                "inputs, or a longer reduce.fastest."
            )
        if problem.mesh.estimate:
            of_mesh = mesh_error(plan, linear, inputs, band)
            extras["error"] += of_mesh
            warnings += [
                f"mesh: the cells leave an error of about {percent(of_mesh)} in changes of {band[1]:.3g} s "
                "or longer. Use smaller cells where the heat enters, with mesh.local, or a longer reduce.fastest."
            ] * (of_mesh > (values.at("mesh").number("tolerance") or max(tolerance, _WORTH_A_WARNING)))
    extras.update(zip("ABCD", matrices))
    if settings.impedance:
        networks, doubts_of_them = networks_of(plan, linear, settings.impedance)
        extras, warnings = extras | networks, warnings + doubts_of_them
    steady = linear.outputs
    model = Model(
        method=settings.chosen,
        title=problem.title,
        temperature_unit=problem.temperature_unit,
        heat_flow_unit=problem.geometry.heat_flow_unit,
        states=states,
        inputs=inputs,
        outputs=linear.names,
        operating_point={
            "inputs": {name: values.scope.parameters[name].value for name in inputs},
            "outputs": dict(zip(linear.names, steady.tolist())),
        },
        input_units={name: unit for name, unit in values.parameter_units().items() if name in inputs},
        warnings=list(dict.fromkeys(warnings)),
        _shapes=Shapes(Field(Body.of(system), temperature), by_state, by_input),
        _problem=system.problem,
        **extras,
    )
    return replace(model, verification=_verify(linear, model, *verify, progress)) if verify else model


def _at_rest(problem: Problem) -> Problem:
    """Without what belongs to a run in time, or to a run's report."""
    starts = {
        table: {name: own.replace(initial=None) for name, own in getattr(problem, table).items()}
        for table in ("regions", "fluids")
    }
    return problem.replace(time=None, stages=(), events={}, readings={}, lines={}, fit=None, **starts)


def _inputs(problem: Problem, settings: Reduce, values: Values) -> list[str]:
    """Those given, or else every parameter of the physics."""
    parameters = values.scope.parameters
    fixed = frozenset().union(*(value.parameters for value in values if value.quantity.unit == "m"))
    physical = frozenset().union(
        *(
            values.at(table).parameters
            for table in ("regions", "fluids", "boundaries", "contacts", "enclosures", "forms")
        )
    )
    stepped = [settings.impedance.input] if settings.impedance else []
    if stepped and stepped[0] not in parameters:
        remedy = choices(stepped[0], parameters, "parameters")
        raise InputError("reduce.impedance.input", f"unknown parameter {stepped[0]!r}", remedy)
    inputs = list(dict.fromkeys([*(settings.inputs or ()), *stepped])) or [
        name for name in parameters if name in physical - fixed
    ]
    if not inputs:
        raise InputError(
            "reduce.inputs",
            "the case has no parameter to serve as an input",
            "Put a power or a temperature in [parameters].",
        )
    if len(inputs) > MAX_STATES // 2:
        raise InputError("reduce.inputs", f"there are {len(inputs)}", f"List at most {MAX_STATES // 2}.")
    for name in inputs:
        if name not in parameters:
            raise InputError("reduce.inputs", f"unknown parameter {name!r}", choices(name, parameters, "parameters"))
        if name in fixed:
            raise InputError("reduce.inputs", f"{name} sets a length, which cannot change in time", "Remove it.")
    for name in settings.bodies or ():
        if name not in problem.regions:
            raise InputError("reduce.bodies", f"unknown region {name!r}", choices(name, problem.regions, "regions"))
    return inputs


def _verify(
    linear: Linearisation, model: Model, name: str, size: float, progress: Callable[[float, float], None] | None
) -> dict[str, Any]:
    """Each output's error is its largest over the run, relative to its own largest change."""
    times = 5 * model.time_constants[0] * np.linspace(0, 1, 41)[1:] ** 2
    system, space = Variation(linear.setup, name).by(size).system, linear.system.space
    change = np.abs(model.gain[~linear.is_flow, model.inputs.index(name)] * size).max()
    # The steps must follow the small change, not merely the whole range of temperatures.
    tolerance = float(np.clip(1e-4 * change / (np.ptp(linear.temperature) + change), 1e-10, 1e-5))
    none = np.zeros(0)
    schedule = Schedule(times[-1:], times, kinks=none, jumps=none, turns=none, step=None, tolerance=tolerance)
    phase = Phase(system, {store: linear.temperature[domain.nodes] for store, domain in space.stores.items()})
    start = time.perf_counter()
    result = run_transient(
        Setup(linear.setup.mesh, [phase], linear.setup.readouts, schedule, []),
        None,
        Audience(progress, is_reported=False),
    )
    seconds = [time.perf_counter() - start]
    for _ in range(5):
        start = time.perf_counter()
        small = np.array(list(model.step(name, size, times).outputs.values()))
        seconds.append(time.perf_counter() - start)
    steady = np.array(list(model.operating_point["outputs"].values()))[:, None]
    full = np.array([result._flat[key] for key in linear.keys]) - steady
    swing = np.abs(full).max(axis=1)
    for group in (linear.is_flow, ~linear.is_flow):
        swing[group] = np.maximum(swing[group], 0.1 * swing[group].max(initial=0) + 1e-300)
    errors = np.abs(small - full).max(axis=1) / swing
    return {
        "input": name,
        "step": size,
        "error": errors.max(),
        "errors": dict(zip(model.outputs, errors)),
        "speed_up": seconds[0] / np.median(seconds[1:]),
        "times": times,
        "full": dict(zip(model.outputs, full)),
    }
