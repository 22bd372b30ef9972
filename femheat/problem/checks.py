"""Checks across the tables of a problem. They run before meshing, and again when the mesh has told its names."""

from collections.abc import Collection

from femheat.errors import InputError, choices
from femheat.problem.forms import names_read
from femheat.problem.physics import EMISSIVITY
from femheat.problem.problem import Problem
from femheat.problem.settings import Probe
from femheat.problem.shapes import MeshFile
from femheat.values.statement import dotted
from femheat.values.values import Values


def check_problem(problem: Problem, values: Values) -> None:
    """Refuse what can be refused without a mesh."""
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
    for value in values:
        if "t" in value.variables and not problem.transient:
            raise InputError(value.key, "depends on t, but the case is steady", "Add a [time] table, or remove t.")


def refines_by_default(problem: Problem) -> bool:
    """Whether the cells of a run are femheat's to choose."""
    shape, settings = problem.geometry, problem.mesh
    is_meshed = isinstance(shape, MeshFile) and not shape.path.lower().endswith((".step", ".stp", ".brep"))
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
    for name, boundary in problem.boundaries.items():
        if problem.stages and not boundary.insulated and all(name in stage.boundaries for stage in problem.stages):
            warnings.append(f"boundaries.{name}: every stage replaces it.")
    for index, contact in enumerate(problem.contacts if problem.stages else ()):
        if not any(set(contact.between) <= set(stage.regions or contact.between) for stage in problem.stages):
            warnings.append(f"contacts[{index}]: its two regions are never active together, so it has no effect.")
    return warnings
