"""Every input of a problem with its unit and its source; and the problem as a case file again."""

import hashlib
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femheat.display import Table as Rows
from femheat.materials.catalogue import material_named
from femheat.materials.material import PROPERTIES
from femheat.problem.builder import Built
from femheat.problem.describing import as_typed
from femheat.problem.forms import Form
from femheat.problem.inputs import input_files
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.quantities import ANYTHING, TABLE_VARIABLES, TEMPERATURE, EarlierField, Table
from femheat.values.statement import Key, Statement, dotted
from femheat.values.values import Values

_CASE = "the case"
# They change no answer, or come apart.
_UNLISTED_TABLES, _UNLISTED = ("title", "parameters", "output"), ("builder", "allow_scripts", "timeout")
_IN_A_TABLES_ROW = ("value", "file", *TABLE_VARIABLES)
_MOST_POINTS = 12  # of a table that is given in full


def input_table(problem: Problem, values: Values, origins: Mapping[str, str], varied: Collection[str] = ()) -> Rows:
    """`origins` tell of the parameters whose values are not the case's own. Those that are `varied` have many."""
    scope, units, rows = values.scope, values.value_units(), []
    for name, typed in scope.typed.items():
        parameter = scope.parameters[name]
        value, unit = (_shortened(str(typed)), "") if parameter.measure else (f"{parameter.value:.10g}", units[name])
        formula = f", as {typed}" if isinstance(typed, str) and not parameter.measure else ""
        row = [dotted(("parameters", name)), value, unit, origins.get(name, _CASE + formula)]
        rows.append([row[0], "varied", "", "the sweep"] if name in varied else row)
    for key, typed, is_given in _leaves(problem, ()):
        if any(own.parameters.intersection(varied) for own in values.at(*key)):
            rows.append([dotted(key), as_typed(typed), "", f"{_CASE}; it varies in the sweep"])
        else:
            rows.append(_row(key, typed, _CASE if is_given else "default", values))
        if key[0] == "regions" and key[2:] in (("material",), ("air_gap", "flow")):
            rows += _implied(problem, str(key[1]), values)
    return Rows(["Input", "Value", "Unit", "Source"], rows, names=2)


def _shortened(text: str) -> str:
    """A fitted value has all the digits of a float."""
    return re.sub(r"\d*\.\d{12,}(e[-+]?\d+)?", lambda found: f"{float(found[0]):.10g}", text)


def _leaves(node: Any, key: Key, is_given: bool = True) -> Iterator[tuple[Key, Any, bool]]:
    """A list of numbers or of names is one input."""
    if isinstance(node, Statement) and not isinstance(node, Table):
        unlisted = _UNLISTED if key else (*_UNLISTED, *_UNLISTED_TABLES)
        for name in (name for name in type(node).model_fields if name not in unlisted):
            own = key if isinstance(node, Built) and name == "arguments" else (*key, name.rstrip("_"))
            yield from _leaves(getattr(node, name), own, is_given and name in {*node.model_fields_set, "kind"})
    elif isinstance(node, Mapping):
        for name, child in node.items():
            yield from _leaves(child, (*key, name), is_given)
    elif isinstance(node, tuple) and any(isinstance(child, Statement) for child in node):
        for index, child in enumerate(node):
            yield from _leaves(child, (*key, index), is_given)
    elif node is not None and node != () and (is_given or node is not False):
        yield key, node, is_given
    for name in type(node).model_fields if isinstance(node, Table) else ():
        if name not in _IN_A_TABLES_ROW and (setting := getattr(node, name)) is not None:
            yield (*key, name.rstrip("_")), setting, True


def _degrees(values: Values) -> str:
    return "°C" if values.scope.offset else "K"


def _unit(value: Coefficient, values: Values) -> str:
    own = {TEMPERATURE: _degrees(values), "m": values.scope.units.length, ANYTHING.unit: ""}
    return own.get(value.quantity.unit, values.scope.unit_of(value.quantity))


def _row(key: Key, typed: Any, source: str, values: Values) -> list[str]:
    bound = list(values.at(*key))
    unit = _unit(bound[0], values) if bound and key[0] not in ("readings", "events", "forms") else ""
    if isinstance(typed, Table):
        return [dotted(key), *_of_table(typed, bound, unit)]
    if key[-1] == "path":
        return [dotted(key), Path(typed).name, "", source]
    if unit and all(own.constant for own in bound):
        numbers = [
            float(f"{float(own) / (values.scope.metres if own.quantity.unit == 'm' else 1):.8g}") for own in bound
        ]
        is_flat = not isinstance(typed, tuple) or len(typed) == len(bound)
        if is_flat and (text := as_typed(numbers if isinstance(typed, tuple) else numbers[0])) != as_typed(typed):
            return [dotted(key), text, unit, f"{source}, as {as_typed(typed)}"]
    return [dotted(key), as_typed(typed), unit, source]


def _of_table(table: Table, bound: list[Coefficient], unit: str) -> list[str]:
    source = _CASE if table.file is None else f"{Path(table.file).name}, column {table.value}"
    if table.file is None and len(table.value) <= _MOST_POINTS:
        along = as_typed(getattr(table, table.variable), table.variable_unit or "")
        return [f"{as_typed(table.value)} at {table.variable} = {along}", table.unit or unit, source]
    if not (bound and bound[0].curves):
        return [as_typed(table), table.unit or "", source]
    found = bound[0].curves[0].values
    return [f"{len(found):,} points along {table.variable}, from {found.min():.6g} to {found.max():.6g}", unit, source]


def _implied(problem: Problem, name: str, values: Values) -> list[list[str]]:
    """What a region takes from its material, or as an air gap."""
    region, rows, room = problem.regions[name], [], 293.15 - values.scope.offset
    source = "ISO 6946 and ISO 10456"
    if region.material:
        material = material_named(region.material, "")
        source = "{}. Valid from {:.0f} to {:.0f} °C".format(material.source.rstrip("."), *material.celsius)
    for key in (
        key
        for key in PROPERTIES
        if getattr(region, key) is None and (problem.transient or problem.reduce or key == "conductivity")
    ):
        if value := values.get("regions", name, key):
            ends = np.ravel(value({"T": np.array([room, room + 1])}))
            text = f"{ends[0]:.5g}" + ("" if ends[0] == ends[-1] else " at 20 °C, and a law of T")
            text = "by the gap's size and temperatures" if region.air_gap and key == "conductivity" else text
            rows.append([dotted(("regions", name, key)), text, _unit(value, values), source])
    return rows


def file_table(problem: Problem, doubted: Collection[Path] = ()) -> Rows:
    """By its digest, a reader can tell whether a file is the one that was used."""
    rows = [[path.name, "not known: it may have changed since", ""] for path in doubted]
    for path in (path for path in input_files(problem) if path.is_file() and path not in doubted):
        with path.open("rb") as file:
            rows.append([path.name, hashlib.file_digest(file, "sha256").hexdigest(), f"{path.stat().st_size:,}"])
    return Rows(["File", "SHA-256", "Bytes"], rows, names=2)


def as_case_file(problem: Problem) -> tuple[str, list[str]]:
    """Its files are named as if they lay beside it. Also returns the keys that only Python can give."""
    import tomli_w

    lost: list[str] = []

    def plain(node: Any, key: Key) -> Any:
        if isinstance(node, Form | EarlierField) or callable(node):
            lost.append(dotted(key))
            return "given in Python"
        if isinstance(node, Statement):
            keys = {name: own for name, own in node if name in {*node.model_fields_set, "kind"} and own is not None}
            keys = {name: own for name, own in keys.items() if name not in ("builder", "allow_scripts")}
            node = keys | dict(keys.pop("arguments", {}))
            node = {
                "from" if name == "from_" else name: Path(own).name if name in ("file", "path") else own
                for name, own in node.items()
                if name != "arguments"
            }
        if isinstance(node, Mapping):
            return {name: plain(child, (*key, name)) for name, child in node.items()}
        return (
            [plain(child, (*key, index)) for index, child in enumerate(node)]
            if isinstance(node, tuple | list)
            else node
        )

    return tomli_w.dumps(plain(problem, ())), lost
