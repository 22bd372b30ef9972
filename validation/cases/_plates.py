"""The heater and object of Lacis, Muiznieks and Krauze as endless plates, which have a closed form when uniform."""

from dataclasses import dataclass

import femheat as fh
from validation.exact.radiation import SIGMA, TwoPlates, exchange

UNIFORM = TwoPlates(power=20e3, room=300, insulation=4, between=exchange(0.85, 0.7), away=0.7 * SIGMA)


@dataclass(frozen=True)
class Plate:
    thickness: float
    conductivity: float
    density: float
    specific_heat: float

    @property
    def capacity(self) -> float:
        """In J/m²K."""
        return self.thickness * self.density * self.specific_heat

    def region(self, power: str | None = None) -> fh.Region:
        return fh.Region(
            conductivity=self.conductivity, density=self.density, specific_heat=self.specific_heat, power=power
        )


GRAPHITE = Plate(0.004, 100, 1800, 1700)


def facing(body: Plate) -> fh.Problem:
    """The graphite heater faces `body`. The insulation behind the heater stores nothing, as in the paper."""
    layers = [
        fh.Layer("heater", GRAPHITE.thickness),
        fh.Layer("gap", 0.01, void=True),
        fh.Layer("object", body.thickness),
    ]
    return fh.Problem(
        temperature_unit="K",
        parameters={"power": UNIFORM.power},
        geometry=fh.Wall(layers=layers),
        regions={"heater": GRAPHITE.region("power"), "object": body.region()},
        boundaries={
            "left": fh.Boundary(convection=fh.Convection(h=UNIFORM.insulation, ambient=UNIFORM.room)),
            "right": fh.Boundary(radiation=fh.Radiation(emissivity=0.7, ambient=UNIFORM.room)),
        },
        enclosures=[fh.Enclosure(surfaces={"gap_heater": 0.85, "gap_object": 0.7})],
    )
