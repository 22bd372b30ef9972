"""Checks across the tables of a problem. They run before meshing, and again when the mesh has told its names."""

from collections.abc import Collection
from itertools import product

from femheat.errors import InputError, choices, shorten
from femheat.problem.building import check_building
from femheat.problem.fluids import check_fluids
from femheat.problem.forms import names_read
from femheat.problem.physics import EMISSIVITY
from femheat.problem.problem import Problem
from femheat.problem.settings import Probe
from femheat.problem.shapes import DRAWN_ENDINGS, MeshFile
from femheat.values.quantities import STEADY
from femheat.values.statement import Key, dotted
from femheat.values.values import Values


def _check_zoom(problem: Problem) -> None:
    known = problem.geometry.coordinates
    for name in (name for name in problem.output.zoom or () if name not in known):
        raise InputError(
            dotted(("output", "zoom", name)), "is no coordinate of this model", choices(name, known, "coordinates")
        )


def check_problem(problem: Problem, values: Values) -> None:
    """Refuse what can be refused without a mesh."""
    _check_zoom(problem)
    geometry = problem.geometry
    if geometry.region_names is not None and geometry.boundary_names is not None:
        check_names(problem, geometry.region_names, geometry.boundary_names)
    radiates = any(value.quantity == EMISSIVITY for value in values)
    if "temperature_unit" not in problem.model_fields_set and (
        radiates or any(contact.ratio is not None for contact in problem.contacts)
    ):
        cause = (
            f"must be stated, because {'radiation' if radiates else 'a ratio contact'} gives different answers in "
            "°C and in kelvin"
        )
        raise InputError("temperature_unit", cause, 'Put temperature_unit = "C" or "K" at the top of the case.')
    if problem.enclosures and geometry.model == "surface":
        raise InputError("enclosures", "the surface model has none", 'Use radiation to an ambient, or model = "3d".')
    refines = problem.mesh.tolerance is not None or refines_by_default(problem)
    if "max_unknowns" in problem.mesh.model_fields_set and not refines:
        raise InputError(
            "mesh.max_unknowns", "limits refinement, and so needs mesh.tolerance", "Add that, or remove this."
        )
    pairs = [frozenset(contact.between) for contact in problem.contacts]
    for index, pair in enumerate(pairs):
        if pair in pairs[:index]:
            cause = f"contacts[{pairs.index(pair)}] is between the same regions"
            raise InputError(f"contacts[{index}].between", cause, "Put ratio, resistance and source in one contact.")
    for name in problem.probes:
        count = len(values.at("probes", name).numbers("at"))
        if count != len(geometry.coordinates):
            cause = f"has {count} coordinates, and this model has {len(geometry.coordinates)}"
            raise InputError(dotted(("probes", name)), cause, f"Give [{', '.join(geometry.coordinates)}].")
    for name, end in product(problem.lines, ("from_", "to")):
        if len(values.at("lines", name).numbers(end)) != len(geometry.coordinates):
            cause = "is no point of this model"
            raise InputError(dotted(("lines", name, end)), cause, f"Give [{', '.join(geometry.coordinates)}].")
        if end == "to" and values.at("lines", name).numbers("from_") == values.at("lines", name).numbers(end):
            raise InputError(dotted(("lines", name, end)), "is where the line starts", "For one point, use a probe.")
    if problem.building:
        if problem.transient or problem.forms:
            raise InputError("building", "needs a steady case without forms", "Remove it, or [time] and the forms.")
        check_building(problem.building, problem.boundaries, values)
    check_fluids(problem)
    _check_controls(problem, values)
    _check_events(problem)
    for value in values:
        if "t" in value.variables and not problem.transient:
            raise InputError(value.key, "depends on t, but the case is steady", "Add a [time] table, or remove t.")


def _check_controls(problem: Problem, values: Values) -> None:
    for name, control in problem.controls.items():
        key, sensors = dotted(("controls", name)), [*problem.probes, *problem.fluids]
        if not problem.transient:
            raise InputError(
                key, "needs a run in time", "Add a [time] table. For a steady power, use [fit] with a target."
            )
        if problem.is_periodic:
            remedy = "Run several periods from a temperature, and read the last."
            raise InputError(key, "has a rhythm of its own, so no periodic state can be found directly", remedy)
        if (count := sensors.count(control.sensor)) != 1 and sensor_key(problem, name) is None:
            cause = f"there is no probe or fluid {control.sensor!r}" if not count else "names both a probe and a fluid"
            remedy = choices(control.sensor, sensors, "sensors") if not count else f'Write "probes.{control.sensor}".'
            raise InputError(f"{key}.sensor", cause, remedy)
        own = values.at("controls", name)
        if own.number("gain") == 0:
            raise InputError(f"{key}.gain", "must not be zero", "It is positive to heat, and negative to cool.")
        if control.on_below is not None and own.number("initial") not in (None, 0, 1):
            raise InputError(f"{key}.initial", "must be 0 or 1 for a thermostat", "Correct the value.")
        for value in (value for value in own if value.controls):
            raise InputError(value.key, "cannot follow a control", "Give a temperature, or a formula of t.")


def sensor_key(problem: Problem, control: str) -> Key | None:
    """Its name alone will do, unless a probe and a fluid share it."""
    sensor = problem.controls[control].sensor
    keys = [(group, name) for group in ("probes", "fluids") for name in getattr(problem, group)]
    found = [key for key in keys if sensor == key[1]] or [key for key in keys if sensor == ".".join(key)]
    return found[0] if len(found) == 1 else None


def _check_events(problem: Problem) -> None:
    for event in problem.events if not problem.transient else ():
        raise InputError(dotted(("events", event)), "needs a run in time", "Add a [time] table.")
    untils = {"time.until": problem.time.until if problem.time else None}
    untils |= {f"stages[{index}].until": stage.until for index, stage in enumerate(problem.stages)}
    for key, name in untils.items():
        if name is not None and name not in problem.events:
            remedy = choices(name, problem.events, "events") + ' Name one as in [events] done = "probes.core > 70".'
            raise InputError(key, f"there is no event {shorten(name)}", remedy)
        if name is not None and problem.is_periodic:
            raise InputError(key, "cannot be combined with a periodic state, whose period is fixed", "Remove it.")
    for index, stage in enumerate(problem.stages if problem.is_periodic else ()):
        if stage.regions is not None and set(stage.regions) != set(problem.regions):
            raise InputError(
                f"stages[{index}].regions", "a periodic state needs all regions all the time", "Remove it."
            )


def refines_by_default(problem: Problem) -> bool:
    """Whether the cells of a run are femheat's to choose."""
    shape, settings = problem.geometry, problem.mesh
    is_meshed = isinstance(shape, MeshFile) and shape.ending not in DRAWN_ENDINGS
    return settings.estimate and settings.size is None and not (problem.is_explicit or is_meshed)


def check_names(problem: Problem, regions: Collection[str], boundaries: Collection[str]) -> None:
    """Every name that the problem uses exists, and every region has a material."""

    def known_region(name: str, *key: str | int) -> None:
        if name not in regions:
            raise InputError(dotted(key), f"the geometry has no region {name!r}", choices(name, regions, "regions"))

    for name in problem.regions:
        known_region(name, "regions", name)
    for name in regions:
        if name not in problem.regions:
            raise InputError(dotted(("regions", name)), "this region has no material", "Add it, with a conductivity.")
    for index, contact in enumerate(problem.contacts):
        for name in contact.between:
            known_region(name, "contacts", index, "between")
    for index, stage in enumerate(problem.stages):
        for name in stage.regions or ():
            known_region(name, "stages", index, "regions")
    for name, probe in problem.probes.items():
        if isinstance(probe, Probe) and probe.region is not None:
            known_region(probe.region, "probes", name, "region")
    selected = [name for name, boundary in problem.boundaries.items() if boundary.on]
    for index, form in enumerate(problem.forms):
        of_stages = [name for stage in problem.stages for name in stage.boundaries]
        known = [*regions, *boundaries, *selected, *of_stages]
        if form.on not in known:
            cause = f"the geometry has no region or boundary {form.on!r}"
            raise InputError(f"forms[{index}].on", cause, choices(form.on, known, "names"))
        if form.on in regions and form.on in boundaries:
            raise InputError(f"forms[{index}].on", f"{form.on!r} is both a region and a boundary", "Rename the region.")
    for index, enclosure in enumerate(problem.enclosures):
        for name in enclosure.surfaces.keys() - {*boundaries, *selected}:
            remedy = choices(name, [*boundaries, *selected], "boundaries")
            raise InputError(
                dotted(("enclosures", index, "surfaces", name)), "the geometry has no such boundary", remedy
            )
    for name, boundary in problem.boundaries.items():
        if boundary.on is None and name not in boundaries:
            remedy = choices(name, boundaries, "boundaries") + " A new one needs `on`."
            raise InputError(dotted(("boundaries", name)), "the geometry has no such boundary", remedy)


def idle_settings(problem: Problem, values: Values) -> list[str]:
    """Warnings for what the case states but never uses."""
    used = values.parameters
    warnings = [f"parameters.{name}: no value uses it." for name in values.scope.parameters if name not in used]
    for index, form in enumerate(problem.forms):
        unseen = {"x": "a source narrower than the cells, or the derivative by where it lies,"}
        unseen |= {"t": "a pulse shorter than the steps"} if problem.transient else {}
        for name in sorted(names_read(form).intersection(unseen)):
            warnings.append(f"forms[{index}]: can only be sampled in {name}, so {unseen[name]} may go unseen.")
    for name, region in problem.regions.items():
        if region.initial is not None and not problem.transient:
            warnings.append(f"regions.{name}.initial: has no effect on a steady state. Add a [time] table.")
    for name, fluid in problem.fluids.items():
        if fluid.initial is not None and not problem.transient:
            warnings.append(f"fluids.{name}.initial: has no effect on a steady state. Add a [time] table.")
    steered = frozenset().union(*(value.controls for value in values))
    warnings += [f"controls.{name}: no value uses it." for name in values.scope.dials if name not in steered]
    if STEADY in (problem.time and problem.time.initial, *(stage.initial for stage in problem.stages[:1])):
        warnings += [
            f"controls.{name}.initial: the steady start has this thermostat off. Set this key to 0 or 1."
            for name, control in problem.controls.items()
            if control.on_below is not None and control.initial is None
        ]
    for name, boundary in problem.boundaries.items():
        if problem.stages and not boundary.insulated and all(name in stage.boundaries for stage in problem.stages):
            warnings.append(f"boundaries.{name}: every stage replaces it.")
    for index, contact in enumerate(problem.contacts if problem.stages else ()):
        if not any(set(contact.between) <= set(stage.regions or contact.between) for stage in problem.stages):
            warnings.append(f"contacts[{index}]: its two regions are never active together, so it has no effect.")
    return warnings
