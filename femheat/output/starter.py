"""A case file to start from, for a bare mesh."""

import json
from collections.abc import Mapping
from typing import Any

from femheat.output.wording import number
from femheat.problem.shapes import MeshFile


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # TOML's strings take JSON's escapes


def _key(name: str) -> str:
    return name if name.isascii() and name.replace("_", "").replace("-", "").isalnum() else _quoted(name)


def _span(part: Mapping[str, Any], measure: str) -> str:
    size = max(abs(end) for ends in part["bounds"].values() for end in ends)
    spans = ", ".join(
        f"{axis} {number(low, size, 4)} to {number(high, size, 4)}" for axis, (low, high) in part["bounds"].items()
    )
    return f"# {measure} {part[measure]:.4g}; {spans} m"


def starter_case(shape: MeshFile, found: Mapping[str, Any]) -> str:
    """`found` is what `check` returned. The case runs as it is, with stand-in values."""
    lines = ["# A start: replace the conductivities and the conditions. Sizes are in metres if length_unit is right."]
    lines += [
        'temperature_unit = "C"',
        'length_unit = "m"',
        "",
        "[geometry]",
        'kind = "file"',
        f"path = {_quoted(shape.path)}",
    ]
    hint = '  # or "axisymmetric", with x as the radius' if found["model"] == "2d" else ""
    lines.append(f'model = "{found["model"]}"{hint}')
    lines += [f"{key} = {_quoted(value)}" for key in ("name", "tags") if (value := getattr(shape, key))]
    lines += [f"tag_files = [{', '.join(map(_quoted, shape.tag_files))}]"] if shape.tag_files else []
    for name, region in found["regions"].items():
        lines += ["", f"[regions.{_key(name)}]  {_span(region, 'volume')}", "conductivity = 1"]
    for name, boundary in found["boundaries"].items():
        table = [f"[boundaries.{_key(name)}]  {_span(boundary, 'area')}", "convection = { h = 10, ambient = 20 }"]
        if name not in (found["anchors"] or ()):
            table = [f"# {line}" for line in table]
        lines += ["", *table]
    if found["anchors"] is None:
        lines += [
            "",
            "# The solids are not bonded yet, so the list includes covered faces, which are no boundaries.",
            "# This one is the whole surface. Remove it when you choose among the others.",
            "[boundaries.surface]",
            "on = [{ x = [-inf, inf] }]",
            "convection = { h = 10, ambient = 20 }",
        ]
    return "\n".join(lines) + "\n"
