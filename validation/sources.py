"""The works that the references come from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    author: str
    title: str


ELEZAJ = Source("Elezaj and Elezaj", "Laplacian's Statistical Management of Heat Transmission")
ABDUNABIYEV = Source(
    "Abdunabiyev, Shakirov and Xamidova", "Heat Conduction Differential Equation and Its Solutions for Steady-State"
)
CLOSED_FORM = Source("Closed form", "Derived in validation/exact")
FAYDAOGLU = Source(
    "Faydaoğlu", "Birleşik Elemanlarda Sıcaklık Dağılımı Üzerine Matematik Modellemeler ve Yakınsaklık Analizi"
)
ALIYEV = Source(
    "Aliyev, Aliyev and Ashrafi",
    "Heat Distribution Analysis for a Semi-Conducting Sample of Concretely Given Configuration",
)
NEUMANN = Source("Neumann", "The similarity solution for a freezing half-space, derived in validation/exact")
# The benchmarks' own texts were not consulted, and agreeing with a restatement certifies nothing.
NAFEMS_FEENOX = Source("NAFEMS", "Thermal benchmarks, as restated in github.com/seamplex/feenox")
NAFEMS_SHOWCASE = Source("NAFEMS", "Thermal benchmarks, as restated in github.com/JohMey/OneSimulation-Showcase")
SFPE = Source("SFPE", "Heat transfer verification cases, as restated in github.com/firemodels/fds")
ISO_10211 = Source(
    "ISO 10211", "Thermal bridge cases, as restated in github.com/sebbypy/MScalculator and github.com/feelpp/feelpp"
)
BESTEST = Source(
    "Neymark and Judkoff", "IEA BESTEST cases for slabs on the ground, as restated in github.com/bigladder/kiva"
)
ASTM_C680 = Source("ASTM C680", "Sample problems, as restated in github.com/Konstantin8105/thermail")
ELMER = Source("Elmer verification", "Concentric spheres, as stated in github.com/nemocrys/elmer-verification")
MOOSE = Source("MOOSE", "Radiation across a gap, as stated in github.com/idaholab/moose")
ISO_13786 = Source("ISO 13786", "Dynamic thermal characteristics, as quoted at third hand; the standard was not read")
LACIS = Source(
    "Lacis, Muiznieks and Krauze",
    "Simplified Dynamic Mathematical Model for Heat Transfer by Radiation and Heat Conduction",
)
