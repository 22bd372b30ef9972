"""With no [mesh] table, layered shapes are right to four digits: 1e-4 of the temperature range and of the heat flow."""

from collections.abc import Iterator

from validation.cases._layered import MODELS, Trial
from validation.exact.layered import CENTRE, Condition, Film, Flux, Held, Layer, Stack
from validation.findings import Finding
from validation.registry import case
from validation.sources import CLOSED_FORM


def _every_model(layers: list[Layer], first: Condition, last: Condition, bore: float = 0.0) -> Iterator[Finding]:
    for shape, models in MODELS.items():
        stack = Stack(shape, layers, first, last, inner_radius=0.0 if shape == "wall" else bore)
        for model in models:
            yield from Trial(stack, model).four_digits()


@case(CLOSED_FORM, "resistances in series")
def thin_skin() -> Iterator[Finding]:
    """A steel skin of 0.5 mm, λ = 16 W/mK, on a foam core of 200 mm, λ = 0.03 W/mK.

    The inside, of radius 0.15 m where it is round, is at −160 °C. The outside has h = 8 W/m²K to 20 °C.
    """
    yield from _every_model([Layer("foam", 0.2, 0.03), Layer("skin", 0.0005, 16)], Held(-160), Film(8, 20), bore=0.15)


@case(CLOSED_FORM, "a parabola within resistances in series")
def solid_core() -> Iterator[Finding]:
    """A solid core of curing resin, 200 mm to its centre, under 0.5 mm of paint.

    The core has λ = 0.6 W/mK and releases 2 kW/m³. The paint has λ = 0.2 W/mK, and h = 25 W/m²K to 20 °C.
    """
    yield from _every_model([Layer("resin", 0.2, 0.6, source=2e3), Layer("paint", 0.0005, 0.2)], CENTRE, Film(25, 20))


@case(CLOSED_FORM, "resistances in series")
def micrometres() -> Iterator[Finding]:
    """Silicon, 3 µm at λ = 130 W/mK, under 1 µm of its oxide at 1.4 W/mK.

    The inside, of radius 2 µm where it is round, takes 50 MW/m². The outside is at 27 °C.
    """
    yield from _every_model([Layer("silicon", 3e-6, 130), Layer("oxide", 1e-6, 1.4)], Flux(5e7), Held(27), bore=2e-6)


@case(CLOSED_FORM, "a parabola within resistances in series")
def kilometres() -> Iterator[Finding]:
    """Granite, 4 km at λ = 3.1 W/mK and releasing 3 µW/m³, under 2 km of sediment at 1.9 W/mK.

    The inside, of radius 5 km where it is round, is at 220 °C. The outside is at 10 °C.
    """
    layers = [Layer("granite", 4e3, 3.1, source=3e-6), Layer("sediment", 2e3, 1.9)]
    yield from _every_model(layers, Held(220), Held(10), bore=5e3)
