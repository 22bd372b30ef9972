"""What the picture of a model shows, as plain data."""

from dataclasses import replace

import numpy as np

from femheat.fem.space import Space
from femheat.mesh.mesh import Mesh
from femheat.mesh.orders import resampled
from femheat.output.pictures.model_view import ModelView, Surface
from femheat.output.wording import degrees
from femheat.problem.describing import boundary_in_words, contact_in_words, kind_of_condition, region_in_words
from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.results.field import Body, Field
from femheat.results.readings import probe_points


def model_view(problem: Problem, mesh: Mesh) -> ModelView:
    mesh, shape, values = resampled(mesh, 2) if mesh.order > 2 else mesh, problem.geometry, resolve(problem)
    space, names = Space(mesh, shape.coordinates), list(problem.regions or mesh.regions)
    summary = {
        "title": problem.title,
        "coordinates": shape.coordinates,
        "length_unit": problem.length_unit,
        "size": np.ptp(mesh.points, axis=0).tolist(),
        "region_names": names,
        "materials": {name: region.material for name, region in problem.regions.items() if region.material},
    }
    touching = (
        own
        for own in problem.contacts
        if set(own.between) <= set(mesh.regions) and space.pair(own.between) in space.interfaces
    )
    grid = Field(Body(space, values.scope, names), np.zeros(space.size), flux=np.zeros(0)).grid
    return ModelView(
        summary,
        replace(grid, heat_flux=np.zeros_like(grid.points)),
        mesh.points,
        mesh.face_nodes(mesh.surface()),
        [region_in_words(problem.regions[name], shape.heat_flow_unit) if problem.regions else "" for name in names],
        [
            Surface(name, mesh.face_nodes(faces), *_condition(problem, name))
            for name, faces in mesh.boundaries.items()
            if len(faces)
        ],
        [
            Surface(
                " | ".join(own.between),
                mesh.face_nodes(space.interfaces[space.pair(own.between)]),
                "",
                contact_in_words(own),
            )
            for own in touching
        ],
        dict(zip(problem.probes, probe_points(problem, values))),
    )


def _condition(problem: Problem, name: str) -> tuple[str, str]:
    """The kind of the first thing that acts on a boundary, and words for all of them."""
    units = degrees(problem.temperature_unit), problem.geometry.heat_flow_unit
    tables = {"": problem.boundaries} | {
        f"in stage {number}, ": stage.boundaries for number, stage in enumerate(problem.stages, 1)
    }
    found = [
        (kind_of_condition(table[name]), when + boundary_in_words(table[name], *units))
        for when, table in tables.items()
        if name in table
    ]
    found = [own for own in found if own != ("", "insulated")]
    found += [("radiation", "radiates in an enclosure") for own in problem.enclosures if name in own.surfaces]
    found += [("flux", "a form") for form in problem.forms if form.on == name]
    return next((kind for kind, _ in found if kind), ""), "; ".join(words for _, words in found)
