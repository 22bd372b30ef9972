"""Finds fonts for the letters that Matplotlib's own lacks, such as Chinese ones."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

# Plain faces that cover much, which are tried first.
_PREFERRED = (
    "notosanscjk-regular",
    "sourcehansans",
    "wqy",
    "msyh",
    "pingfang",
    "hiragino sans",
    "arial unicode",
    "noto",
)


@cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        if (font := FT2Font(path)).scalable and "lastresort" not in path.casefold():  # that one has boxes for all
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _installed() -> list[str]:
    """Not from Matplotlib's list, which it keeps from the first time that it ran."""
    from matplotlib.font_manager import findSystemFonts

    def rank(path: str) -> tuple[int, bool, str]:
        name = path.casefold()
        place = next((index for index, word in enumerate(_PREFERRED) if word in name), len(_PREFERRED))
        return place, any(word in name for word in ("bold", "italic", "oblique")), name

    return sorted(findSystemFonts(), key=rank)


def fonts_for(text: str) -> tuple[list[str], str]:
    """The files of the fonts that are needed beside the default one, and the letters that none has."""
    if text.isascii():
        return [], ""
    from matplotlib.font_manager import FontProperties, findfont

    wanted = {ord(own) for own in text if not own.isspace()} - _letters(str(findfont(FontProperties())))
    paths: list[str] = []
    for path in _installed() if wanted else ():
        if wanted and wanted & _letters(path):
            wanted, paths = wanted - _letters(path), [*paths, path]
    return paths, "".join(map(chr, sorted(wanted)))


@cache
def _family(path: str) -> str:
    from matplotlib.font_manager import fontManager
    from matplotlib.ft2font import FT2Font

    fontManager.addfont(path)
    return FT2Font(path).family_name


def use_fonts_that_have_the_letters(texts: Iterable[Any]) -> str:
    """For Matplotlib's texts. Returns the letters that no font has."""
    lacking = ""
    for text in texts:
        paths, own = fonts_for(text.get_text())
        if paths:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *map(_family, paths)])))
        lacking += own
    return "".join(dict.fromkeys(lacking))
