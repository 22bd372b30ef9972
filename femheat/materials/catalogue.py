"""All materials by name. A name is matched exactly, but for letter case and spaces: a guess may be far off."""

import re
from difflib import get_close_matches
from functools import cache

from femheat.errors import InputError, shorten
from femheat.materials.building import building_materials
from femheat.materials.fire import fire_materials
from femheat.materials.handbook import handbook_materials
from femheat.materials.material import Material

_SPELLINGS = {"aluminum": "aluminium", "fibre": "fiber", "fr4": "fr-4", "³": "^3"}
_MOST_OFFERED = 8


def _plain(name: str) -> str:
    name = re.sub(r"\s+", "", name.casefold())
    for spelling, usual in _SPELLINGS.items():
        name = name.replace(spelling, usual)
    return name


@cache
def _own() -> dict[str, Material]:
    return {_plain(material.name): material for material in (*handbook_materials(), *fire_materials())}


@cache
def _all() -> dict[str, Material]:
    return _own() | {_plain(material.name): material for material in building_materials()}


def materials_with(words: str) -> list[Material]:
    """Those whose name or remark holds each of the words."""
    wanted = [_plain(word) for word in words.split()]
    return [each for each in _all().values() if all(word in _plain(each.name + each.remark) for word in wanted)]


def similar_names(name: str) -> list[str]:
    close = [_all()[plain].name for plain in get_close_matches(_plain(name)[:100], _all(), cutoff=0.7)]
    return list(dict.fromkeys([*(each.name for each in materials_with(name[:100])), *close]))[:_MOST_OFFERED]


def material_named(name: str, key: str) -> Material:
    if material := _own().get(_plain(name)) or _all().get(_plain(name)):  # femheat's own need no import of ht
        return material
    similar = f"Similar names: {', '.join(map(repr, names))}. " if (names := similar_names(name)) else ""
    raise InputError(key, f"there is no material {shorten(name)}", f"{similar}To search: femheat materials WORD")
