"""Empty places between the plane shapes of a body, which nobody may have meant."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from femheat.arrays import Array

_SHARP = 1000  # shapely's limit on a mitre: corners must come back from a buffer as sharp as they were


@dataclass(frozen=True)
class Slit:
    polygon: Any
    between: list[int]  # the solids that it touches

    @property
    def width(self) -> float:
        return float(2 * self.polygon.area / self.polygon.length)

    @property
    def point(self) -> Array:
        return np.array(self.polygon.representative_point().coords[0])


def slits(solids: Sequence[Any], voids: Sequence[Any], narrowest: float, widest: float) -> Iterator[Slit]:
    """Gaps up to the `widest`, and enclosed holes of any size, that lie between two solids or more. Longest first."""
    body, tree = shapely.union_all(solids), shapely.STRtree(solids)
    grown = body.buffer(widest / 2, join_style="mitre", mitre_limit=_SHARP)
    closed = grown.buffer(-widest / 2, join_style="mitre", mitre_limit=_SHARP).union(body)
    filled = shapely.union_all([shapely.Polygon(part.exterior) for part in shapely.get_parts(closed) if part.area])
    empty = filled.difference(shapely.union_all([body, *voids]))
    # Round-off leaves threads along the faces, which would tie real gaps together.
    empty = empty.buffer(-narrowest / 2, join_style="mitre").buffer(narrowest / 2, join_style="mitre")
    for part in sorted(shapely.get_parts(empty), key=lambda part: -part.length):
        if part.area and len(between := tree.query(part, "dwithin", narrowest).tolist()) > 1:
            yield Slit(part, sorted(between))
