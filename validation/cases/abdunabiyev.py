"""Abdunabiyev, Shakirov and Xamidova: layered walls and cylinders, under four kinds of boundary condition.

The first three kinds are a temperature, a flux and convection. The fourth, perfect contact, joins the layers in every
case. The paper numbers no equations and gives no data, so the materials are chosen here.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from validation.cases._layered import Trial
from validation.exact.layered import Film, Flux, Held, Layer, Stack
from validation.findings import FOUR_DIGITS, Finding, Misprint, Value
from validation.registry import case
from validation.sources import ABDUNABIYEV

FURNACE = Stack(
    "wall",
    [Layer("firebrick", 0.23, 1.1), Layer("diatomite", 0.115, 0.16), Layer("brick", 0.25, 0.7)],
    Held(950),
    Held(60),
)
PIPE = Stack(
    "cylinder",
    [Layer("steel", 0.006, 45), Layer("silicate", 0.04, 0.07), Layer("wool", 0.03, 0.04)],
    Held(320),
    Held(35),
    inner_radius=0.051,
)


def _through_layers(trial: Trial, label: str) -> Iterator[Finding]:
    stack, result = trial.exact, trial.result
    yield from trial.four_digits(label)
    faces = stack.temperature(stack.edges)
    exact, found = np.column_stack([faces[:-1], faces[1:]]), [layer["temperatures"] for layer in result.layers or ()]
    yield Value.worst(f"{label}: temperatures between layers", exact, found, FOUR_DIGITS, trial.temperature_range)
    yield Value(f"{label}: thermal resistance", stack.resistance / trial.extent, result.thermal_resistance, FOUR_DIGITS)
    conductivity = stack.equivalent_conductivity
    yield Value(f"{label}: equivalent conductivity", conductivity, result.equivalent_conductivity, FOUR_DIGITS)
    if stack.u_value is not None:
        yield Value(f"{label}: U-value", stack.u_value, result.u_value, FOUR_DIGITS)


def _each_kind(held: Stack, flux: Flux, inside: Film, outside: Film, models: list[str]) -> Iterator[Finding]:
    trial, films = Trial(held), replace(held, first=inside, last=outside)
    yield from _through_layers(trial, "held faces")
    yield trial.curve(f"Abdunabiyev, layered {held.shape}")
    yield from _through_layers(Trial(replace(held, first=flux)), "flux, held")
    yield from _through_layers(Trial(replace(held, first=flux, last=outside)), "flux, convection")
    for model in models:
        yield from _through_layers(Trial(films, model), f"convection, {model}")


@case(ABDUNABIYEV, "sections 1 and 4, Figure 2")
def layered_wall() -> Iterator[Finding]:
    """A furnace wall of firebrick, diatomite and brick: q = Δt / Σ(δᵢ/λᵢ).

    The layers are 230, 115 and 250 mm thick, with λ = 1.1, 0.16 and 0.7 W/mK. The inside is at 950 °C, takes 650 W/m²,
    or has h = 35 W/m²K to 1000 °C. The outside is at 60 °C, or has h = 12 W/m²K to 25 °C.
    """
    yield from _each_kind(FURNACE, Flux(650), Film(35, 1000), Film(12, 25), ["1d", "2d", "3d"])


@case(ABDUNABIYEV, "abstract and section 1")
def layered_cylinder() -> Iterator[Finding]:
    """A steel pipe under calcium silicate and mineral wool: the profile is logarithmic in each layer.

    The bore's radius is 51 mm. The layers are 6, 40 and 30 mm thick, with λ = 45, 0.07 and 0.04 W/mK. The inside is at
    320 °C, takes 400 W/m², or has h = 900 W/m²K to 330 °C. The outside is at 35 °C, or has h = 9 W/m²K to 15 °C.
    The U-value is by the outer area.
    """
    yield from _each_kind(PIPE, Flux(400), Film(900, 330), Film(9, 15), ["1d", "2d", "axisymmetric"])


@case(ABDUNABIYEV, "section 4, Figure 1")
def single_wall_misprint() -> Iterator[Finding]:
    """The paper multiplies the slope by δ where it should divide, and then sends the heat from cold to hot.

    The wall is 0.25 m of brick, λ = 0.7 W/mK, between t′ = 18 °C and t″ = −7 °C.
    """
    thickness, conductivity, warm, cold = 0.25, 0.7, 18.0, -7.0
    result = Trial(Stack("wall", [Layer("brick", thickness, conductivity)], Held(warm), Held(cold))).result
    yield Misprint(
        "slope, K/m",
        (cold - warm) / thickness,
        (result.at([0.2]) - result.at([0.05])) / 0.15,
        FOUR_DIGITS,
        printed="A = (t″ − t′) δ",
        corrected="A = (t″ − t′) / δ",
        printed_value=(cold - warm) * thickness,
    )
    yield Misprint(
        "heat flux, W/m²",
        conductivity * (warm - cold) / thickness,
        result.heat_flow["left"],
        FOUR_DIGITS,
        printed="q = λ (t″ − t′) / δ",
        corrected="q = λ (t′ − t″) / δ",
        printed_value=conductivity * (cold - warm) / thickness,
    )


@case(ABDUNABIYEV, "section 4")
def equivalent_conductivity_misprint() -> Iterator[Finding]:
    """The paper divides the thickness by Σλᵢ, which does not give a conductivity. The wall is the furnace's."""
    thickness = sum(layer.thickness for layer in FURNACE.layers)
    yield Misprint(
        "equivalent conductivity, W/mK",
        thickness / sum(layer.thickness / layer.conductivity for layer in FURNACE.layers),
        Trial(FURNACE).result.equivalent_conductivity,
        FOUR_DIGITS,
        printed="λ = Σδᵢ / Σλᵢ",
        corrected="λ = Σδᵢ / Σ(δᵢ/λᵢ)",
        printed_value=thickness / sum(layer.conductivity for layer in FURNACE.layers),
    )
