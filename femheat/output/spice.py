"""network.cir: the thermal networks of a model, as SPICE subcircuits."""

import re
from collections.abc import Mapping
from typing import Any

from femheat.display import plain
from femheat.output.files import FORMAT
from femheat.output.tables.model import accuracy_of_networks


def _comment(text: str) -> str:
    """On one line, in the characters that every SPICE takes."""
    return "* " + re.sub(r"[^A-Za-z0-9 .,:=()/_+%-]", "?", text)[:200]


def netlist(model: Mapping[str, Any]) -> str:
    impedance, foster, cauer = (model[key] for key in ("impedance", "foster", "cauer"))
    lines = [
        _comment(f"Thermal impedance: {model['title']}" if model["title"] else "Thermal impedance"),
        _comment(f"femheat format {FORMAT}"),
        _comment(
            f"The current into junction is {impedance['input']}. Its voltage is the rise of {impedance['output']}."
        ),
        "* Both subcircuits have the same impedance. Only the ladder may be joined to another network.",
        *(_comment(plain(line).replace("µ", "u")) for line in accuracy_of_networks(model)),
    ]
    nodes = ["junction", *(f"n{index}" for index in range(1, len(foster["resistances"]))), "ambient"]
    for name, network in (("foster", foster), ("cauer", cauer)):
        lines.append(f".subckt {name} junction ambient")
        for index, (resistance, capacitance) in enumerate(zip(network["resistances"], network["capacitances"])):
            near, far = nodes[index : index + 2]
            lines.append(f"R{index + 1} {near} {far} {resistance:.9e}")
            lines.append(f"C{index + 1} {near} {far if name == 'foster' else 'ambient'} {capacitance:.9e}")
        lines.append(f".ends {name}")
    return "\n".join(lines) + "\n"
