"""Case files for runs on several processes. Between them they have every term, and every kind of mesh."""

import math

PACKAGE = """
temperature_unit = "C"
length_unit = "mm"
[geometry]
kind = "composite"
model = "3d"
parts = [
    { name = "board", x = [0, 24], y = [0, 16], z = [0, 2] },
    { name = "die", x = [4, 12], y = [4, 12], z = [2, 6] },
    { name = "mould", x = [12, 20], y = [4, 12], z = [2, 6] },
]
[mesh]
size = 2
[regions]
board = { conductivity = [20, 20, 0.8], heat_capacity = 2.1e6 }
die = { conductivity = "LAW", power = 0.6, heat_capacity = 1.6e6 }
mould = { conductivity = 0.9, heat_capacity = 1.7e6 }
[boundaries]
left.temperature = 25
bottom.temperature = "25 + 400 * x"
back = { convection = { h = 14, ambient = 30 }, RADIATION }
right.power = 0.05
[[contacts]]
between = ["die", "board"]
resistance = 2e-4
[probes]
junction = [7.3, 8.1, 5.2]
under = { at = [8, 8, 2], region = "board" }
corner = [24, 16, 0]
[readings]
rise = "regions.die.max - probes.under"
"""
LINEAR = PACKAGE.replace('"LAW"', "140").replace(", RADIATION", "")
RADIATING = PACKAGE.replace("LAW", "150 - 0.3 * T").replace(
    "RADIATION", "radiation = { emissivity = 0.9, ambient = 20 }"
)

LAMINATE = """
temperature_unit = "C"
[geometry]
kind = "wall"
model = "2d"
height = 0.1
layers = [
    { name = "steel", thickness = 0.02 }, { name = "glass", thickness = 0.03 }, { name = "brick", thickness = 0.05 },
]
[mesh]
size = 0.01
[regions]
steel = { conductivity = 45, heat_capacity = 3.6e6 }
glass = { conductivity = 1.1, heat_capacity = 2e6 }
brick = { conductivity = 0.7, heat_capacity = 1.5e6 }
[boundaries]
left.temperature = 180
right.convection = { h = 12, ambient = 15 }
[[contacts]]
between = ["glass", "brick"]
resistance = 0.004
[probes]
inside = [0.063, 0.041]
"""
RATIO = LAMINATE + '[[contacts]]\nbetween = ["steel", "glass"]\nratio = 0.8\nsource = 900\n'
STEPPED = RATIO + '[time]\ninitial = "20 + 300 * y"\nend = 600\nstep = 100\nevery = 200\n'

ROD = """
[geometry]
kind = "cylinder"
model = "2d"
layers = [{ name = "core", thickness = 0.01 }, { name = "sheath", thickness = 0.006 }]
[mesh]
size = 0.004
order = 3
[regions]
core = { conductivity = { T = [0, 60], value = [4, 3] }, source = "4e5 * (1 + 30 * x + 10 * y)" }
sheath = { conductivity = 0.4 }
[boundaries]
outer.convection = { h = 60, ambient = 20 }
[solver]
nonlinear = "newton"
[probes]
skin = [0.0096, 0.0128]
"""

INCLUSION = """
[geometry]
kind = "composite"
model = "3d"
parts = [
    { name = "resin", x = [0, 0.04], y = [0, 0.03], z = [0, 0.03] },
    { name = "ball", center = [0.017, 0.014, 0.016], radius = 0.009 },
]
[mesh]
size = 0.007
[regions]
resin = { conductivity = "where(T > 50, 0.5, 0.25)" }
ball = { conductivity = 200, source = 2e5 }
[boundaries]
left.temperature = 90
right.convection = { h = 40, ambient = 10 }
[probes]
centre = [0.017, 0.014, 0.016]
"""

PIPE = """
temperature_unit = "C"
[geometry]
kind = "cylinder"
model = "axisymmetric"
inner_radius = 0.03
length = 0.2
layers = [{ name = "steel", thickness = 0.004 }, { name = "wool", thickness = 0.04 }]
[mesh]
size = 0.008
order = 1
[regions]
steel = { conductivity = 48, heat_capacity = 3.7e6 }
wool = { conductivity = "0.035 * (1 + 0.002 * T)", density = 90, specific_heat = "840 + T" }
[boundaries]
inner.convection = { h = 300, ambient = "250 + 500 * z" }
outer = { convection = { h = 6, ambient = 20 }, radiation = { emissivity = 0.8, ambient = 20 } }
[probes]
wool = [0.045, 0.07]
[events]
warm = "probes.wool > 60"
[time]
initial = 20
step = 50
every = 150
scheme = "crank-nicolson"
[[stages]]
end = 300
[[stages]]
end = 450
boundaries.inner.temperature = 40
"""

FOIL = """
geometry = { kind = "wall", model = "3d", height = 0.5, depth = 0.5, layers = [
    { name = "foil", thickness = 2e-5 }, { name = "glue", thickness = 1e-4 }, { name = "foam", thickness = 0.05 },
] }
regions = { foil.conductivity = 230, glue.conductivity = 0.2, foam.conductivity = 0.03 }
boundaries = { top.temperature = 80, left.convection = { h = 8, ambient = 20 }, right.temperature = "50 + 60 * y" }
[mesh]
size = 0.1
"""

FILE = """
geometry = { kind = "file", path = "block.vtu" }
regions.body = { conductivity = 2.3, source = 4e4 }
boundaries.base = { on = [{ z = 0 }], convection = { h = 80, ambient = 12 } }
boundaries.spot = { on = [{ x = 0.05 }], flux = "1e5 * y" }
probes.middle = [0.021, 0.024, 0.033]
[mesh]
"""

MELTING = """
geometry = { kind = "wall", model = "2d", height = 0.02, layers = [{ name = "wax", thickness = 0.02 }] }
boundaries.left.flux = "3000 * heater * (1 + 20 * y)"
probes.face = [0, 0.01]
controls.heater = { sensor = "face", setpoint = 45, gain = 0.05 }
time = { initial = 25, end = 60, step = 30, every = 30 }
[regions.wax]
conductivity = 0.3
density = 850
specific_heat = 2100
melting = { latent_heat = 1.8e5, solidus = 28, liquidus = 34 }
[mesh]
size = 0.004
order = 1
"""

# With its air, the wall warms by 1 K in 1,000 s, in the shape of a parabola. A sine on top of that decays.
HUGE_H = """
geometry = { kind = "wall", model = "3d", height = 0.1, depth = 0.1, layers = [{ name = "wool", thickness = 0.1 }] }
regions.wool = { conductivity = 0.04, heat_capacity = 1e5 }
boundaries.left.convection = { h = 1e12, ambient = "12.5 + t / 1000" }
time = { initial = "1250 * (x - 0.1)**2 + 30 * sin(5 * pi * x)", end = 2e4, step = 1e4, outputs = [2e4] }
probes.far = [0.1, 0.03, 0.07]
[mesh]
size = 0.011
"""
FAR_FROM_HUGE_H = 20 + 30 / (1 + 1e4 * 4e-7 * (5 * math.pi) ** 2) ** 2  # after two steps of backward Euler
# The foam gives its 0.01 W/m to the copper, through which 40,000 W/m pass.
LOPSIDED = """
regions = { copper.conductivity = 400, foam = { conductivity = 0.02, source = 0.01 } }
boundaries.cold = { on = [{ x = 0, y = [0, 1] }], temperature = 0 }
boundaries.hot = { on = [{ x = 1, y = [0, 1] }], temperature = 100 }
[geometry]
kind = "composite"
model = "2d"
parts = [{ name = "copper", x = [0, 1], y = [0, 1] }, { name = "foam", x = [0, 1], y = [1, 2] }]
[mesh]
size = 0.05
"""

# All of the sensor's 25 µW cross its contact, into a bar that carries kilowatts.
SENSOR = """
length_unit = "mm"
mesh = { size = 2.5, order = 1, estimate = false }
regions = { bar.conductivity = 400, sensor = { conductivity = 400, power = 2.5e-5 } }
contacts = [{ between = ["bar", "sensor"], resistance = 1e3 }]
boundaries.left.temperature = 1000
boundaries.cooled = { on = [{ y = 0, x = [0, 100] }], convection = { h = 1e5, ambient = 20 } }
[geometry]
kind = "composite"
model = "3d"
parts = [
    { name = "bar", x = [0, 100], y = [0, 50], z = [0, 50] },
    { name = "sensor", x = [100, 130], y = [0, 50], z = [0, 50] },
]
"""

STEADY = {
    "foil": FOIL,
    "file": FILE,
    "package": LINEAR,
    "radiating": RADIATING,
    "laminate": LAMINATE,
    "ratio": RATIO,
    "rod": ROD,
    "inclusion": INCLUSION,
    "two cells": LAMINATE.replace('"2d"\nheight = 0.1', '"1d"').replace("0.01\n", "0.05\n").replace(", 0.041", ""),
}
_FROM_STEADY = '[time]\ninitial = "steady"\nend = 1\nstep = 0.5\noutputs = [1]\n[solver]\ntolerance = 1e-9\n'
IN_TIME = {
    "stepped": STEPPED,
    "pipe": PIPE,
    "melting": MELTING,
    "pulse": RADIATING.replace("0.6,", '"where(t > 0.5, 2, 0.6)",') + _FROM_STEADY,
}
ADAPTIVE = RATIO + "[time]\ninitial = 20\nend = 600\nevery = 300\ntolerance = 1e-3\n"
