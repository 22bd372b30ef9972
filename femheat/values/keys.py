"""The keys of a result. A reading is known by its path, such as ("regions", "wool", "max"), wherever it goes."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

import numpy as np

from femheat.values.statement import Key

Kind = Literal["temperature", "flow", "energy", "time", "position", "size", "level", "formula", "property"]
Flat = dict[Key, Any]  # each reading as a number, or as an array along the outputs

OF_LAYERS = ("thermal_resistance", "u_value", "equivalent_conductivity")
_KINDS: dict[str, Kind] = {
    "probes": "temperature",
    "fluids": "temperature",
    "regions": "temperature",
    "boundaries": "temperature",
    "layers": "temperature",
    "heat_flow": "flow",
    "heat_flow_parts": "flow",
    "interface_flow": "flow",
    "sources": "flow",
    "energy": "energy",
    "events": "time",
    "controls": "level",
    "readings": "formula",
}
GROUPS = (*_KINDS, "peaks", "building")
ASKED_FOR = ("probes", "fluids", "heat_flow", "readings", "events")  # the groups that reports and pictures lead with
_DETAILS: dict[Any, Kind] = {
    "min_at": "position",
    "max_at": "position",
    "volume": "size",
    "area": "size",
    "thickness": "size",
    "name": "position",
}
_OF_BUILDINGS: dict[Any, Kind] = {"coldest": "temperature", "coldest_at": "position"}


def kind_of(key: Key) -> Kind:
    """It may be one that a user made up."""
    if key[0] == "peaks" and key[1:]:
        return "time" if str(key[-1]).endswith("_time") else _KINDS.get(str(key[1]), "property")
    if key[0] == "building" and key[1:]:
        return _OF_BUILDINGS.get(key[1], "property")
    if key[0] in ("regions", "boundaries", "layers") and key[2:] and key[2] in _DETAILS:
        return _DETAILS[key[2]]
    return _KINDS.get(str(key[0]), "property")


def is_extreme(key: Key) -> bool:
    return key[0] in ("regions", "boundaries") and key[2] in ("min", "max")


def is_of_held_faces(key: Key, boundaries: Collection[str]) -> bool:
    """Whether it is a flow that includes what the held faces of one of these boundaries take."""
    return (key[0] == "heat_flow" or key[::2] == ("heat_flow_parts", "held")) and key[1] in boundaries


def is_total(key: Key) -> bool:
    """Whether it is known only once a run in time has ended."""
    return key[0] in ("peaks", "energy", "events")


def path_of(key: Key) -> str:
    return ".".join(map(str, key))


def as_tree(flat: Mapping[Key, Any]) -> dict[str, Any]:
    """Whole numbers in a key index lists. A position along the outputs has a row for each."""
    tree: dict[Any, Any] = {}
    for key, value in flat.items():
        branch = tree
        for part in key[:-1]:
            branch = branch.setdefault(part, {})
        branch[key[-1]] = value
    return _with_lists(tree)


def _with_lists(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    children = {name: _with_lists(child) for name, child in node.items()}
    if not children or not all(isinstance(name, int) for name in children):
        return children
    items = [children[index] for index in sorted(children)]
    return np.column_stack(items) if isinstance(items[0], np.ndarray) else items


def as_flat(tree: Any, prefix: Key = ()) -> Flat:
    """The reverse of `as_tree`."""
    if isinstance(tree, np.ndarray) and tree.ndim == 2:
        tree = list(tree.T)
    if not isinstance(tree, dict | list):
        return {prefix: tree}
    children = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {key: value for name, child in children for key, value in as_flat(child, (*prefix, name)).items()}
