"""The laws that jump with T, or nearly so. Steps and derivatives need more care where there are any."""

from typing import NamedTuple

from femheat.fem.system import System
from femheat.fem.terms.kirchhoff import KirchhoffConduction
from femheat.fem.terms.term import Term
from femheat.values.coefficient import Coefficient
from femheat.values.switches import steep_places, thresholds_in_temperature


class Switch(NamedTuple):
    term: Term
    law: Coefficient
    is_ramped: bool  # whether it switches at fixed temperatures alone, where a run in time gives it ramps


def switches_in(system: System) -> list[Switch]:
    """But for the laws that Kirchhoff's transform integrates."""
    terms = [term for term in system.terms if not isinstance(term, KirchhoffConduction)]
    found = (_switch(term, law) for term in terms for law in term.coefficients if "T" in law.variables)
    return [switch for switch in found if switch]


def _switch(term: Term, law: Coefficient) -> Switch | None:
    compared = [names & law.variables for names in (law.formula.switches if law.formula else ()) if "T" in names]
    thresholds = thresholds_in_temperature(law)
    is_moving = any(len(names) > 1 for names in compared) or (bool(compared) and not len(thresholds))
    if law.variables != {"T"} and not compared:
        place = dict(zip(term.domain.coordinates, term.domain.mesh.points[term.domain.nodes[0]].mean(axis=0)))
        is_moving = len(steep_places(law, {"t": 0.0, **place})) > 0
    is_ramped = not is_moving and term.account.kind != "conduction"
    return Switch(term, law, is_ramped) if is_moving or len(thresholds) else None
