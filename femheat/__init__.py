"""Finite-element heat conduction for walls, pipes, shells and bonded composites. This is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femheat.version import __version__ as __version__

if TYPE_CHECKING:
    from femheat.errors import FemheatError, InputError, MeshError, SolveError
    from femheat.examples import example
    from femheat.geometry.drawn.sketch import Sketch
    from femheat.problem.builder import Length, Position, builder
    from femheat.problem.building import Building, Flank
    from femheat.problem.casefile import load
    from femheat.problem.forms import Form
    from femheat.problem.kinds import load_builders
    from femheat.problem.physics import (
        AirGap,
        Boundary,
        Contact,
        Convection,
        Enclosure,
        Fluid,
        Inflow,
        Loss,
        Melting,
        Place,
        Radiation,
        Region,
    )
    from femheat.problem.problem import Problem
    from femheat.problem.questions import Data, Fit, Line
    from femheat.problem.settings import Impedance, Local, MeshSettings, Output, Probe, Reduce, Solver
    from femheat.problem.shapes import Composite, Cylinder, Layer, MeshFile, Part, Sphere, Wall
    from femheat.problem.timing import Control, Stage, Time
    from femheat.results.result import Result
    from femheat.results.stored import load_result
    from femheat.simulation.inspection import check, plot_model
    from femheat.simulation.solve import solve
    from femheat.studies.fitting.fit import fit
    from femheat.studies.fitting.fitted import Fitted
    from femheat.studies.reduction.model import Model, Response, load_model
    from femheat.studies.reduction.reduce import reduce
    from femheat.studies.report import report
    from femheat.studies.sweeps.sweep import Sweep, sweep
    from femheat.values.quantities import Table

# Names are imported on first use: the child processes that mesh and draw need few of them, and start faster so.
_MODULES = {
    "studies.reduction.model": "Model Response load_model",
    "studies.reduction.reduce": "reduce",
    "studies.sweeps.sweep": "Sweep sweep",
    "simulation.inspection": "check plot_model",
    "studies.report": "report",
    "results.stored": "load_result",
    "geometry.drawn.sketch": "Sketch",
    "problem.builder": "Length Position builder",
    "problem.building": "Building Flank",
    "problem.forms": "Form",
    "problem.kinds": "load_builders",
    "errors": "FemheatError InputError MeshError SolveError",
    "examples": "example",
    "problem.casefile": "load",
    "problem.physics": "AirGap Boundary Contact Convection Enclosure Fluid Inflow Loss Melting Place Radiation Region",
    "problem.problem": "Problem",
    "values.quantities": "Table",
    "problem.settings": "Impedance Local MeshSettings Output Probe Reduce Solver",
    "problem.shapes": "Composite Cylinder Layer MeshFile Part Sphere Wall",
    "problem.timing": "Control Stage Time",
    "problem.questions": "Data Fit Line",
    "studies.fitting.fit": "fit",
    "studies.fitting.fitted": "Fitted",
    "results.result": "Result",
    "simulation.solve": "solve",
}
__all__ = [
    "AirGap",
    "Boundary",
    "Building",
    "Composite",
    "Contact",
    "Control",
    "Convection",
    "Cylinder",
    "Data",
    "Enclosure",
    "FemheatError",
    "Fit",
    "Fitted",
    "Flank",
    "Fluid",
    "Form",
    "Impedance",
    "Inflow",
    "InputError",
    "Layer",
    "Length",
    "Line",
    "Local",
    "Loss",
    "Melting",
    "MeshError",
    "MeshFile",
    "MeshSettings",
    "Model",
    "Output",
    "Part",
    "Place",
    "Position",
    "Probe",
    "Problem",
    "Radiation",
    "Reduce",
    "Region",
    "Response",
    "Result",
    "Sketch",
    "SolveError",
    "Solver",
    "Sphere",
    "Stage",
    "Sweep",
    "Table",
    "Time",
    "Wall",
    "builder",
    "check",
    "example",
    "fit",
    "load",
    "load_builders",
    "load_model",
    "load_result",
    "plot_model",
    "reduce",
    "report",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"femheat.{module}"), name)
    raise AttributeError(f"module 'femheat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
