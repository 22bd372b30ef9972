"""Radiation at a surface: to an ambient, or within an enclosure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femheat.arrays import Array
from femheat.errors import InputError, SolveError, choices
from femheat.fem.domain import Domain
from femheat.fem.space import Space
from femheat.fem.terms.exchange import Exchange
from femheat.fem.terms.term import Account, add_moments
from femheat.mesh.orders import resampled
from femheat.mesh.simplex import lattice
from femheat.radiation.mirrors import mirrors_at
from femheat.radiation.radiosity import SIGMA, Radiosity
from femheat.radiation.views import find_views
from femheat.values.coefficient import Coefficient, Variables
from femheat.values.values import Values

_COLDEST = 0.01  # K; the slope of T⁴ is taken no lower, since at absolute zero the tangent would be singular
_UNDERSHOOT = 1e-3  # of the range of temperatures: so far below absolute zero is put down to the mesh


def black_body(kelvin: Any) -> Any:
    """σT⁴ in W/m². It is odd in T, so that an iterate below absolute zero is pushed back up."""
    return SIGMA * kelvin * np.abs(kelvin) ** 3


class Radiation(Exchange):
    """g = ε (σT⁴ − G), where the irradiation G is that of a black ambient. `offset` turns T into kelvin."""

    nonlinear = differentiable = True

    def __init__(
        self, account: Account, domain: Domain, emissivity: Coefficient, ambient: Coefficient | None, offset: float
    ) -> None:
        self.account, self.domain = account, domain
        self.emissivity, self.ambient, self.offset = emissivity, ambient, offset
        self.coefficients = [emissivity, ambient] if ambient else [emissivity]

    def incident(self, state: Variables) -> Any:
        assert self.ambient
        return black_body(self.ambient(state) + self.offset)

    def outflow(self, state: Variables) -> Any:
        return self.emissivity(state) * (black_body(state["T"] + self.offset) - self.incident(state))

    def slopes(self, state: Variables) -> tuple[Any, Any]:
        emissivity, slope = self.emissivity.with_slope(state)
        kelvin = state["T"] + self.offset
        frozen = 4 * SIGMA * emissivity * np.maximum(np.abs(kelvin), _COLDEST) ** 3
        return frozen + slope * (black_body(kelvin) - self.incident(state)), frozen

    def partials(self, state: Variables) -> list[Any]:
        assert self.ambient
        by_ambient = -4 * SIGMA * self.emissivity(state) * np.abs(self.ambient(state) + self.offset) ** 3
        return [black_body(state["T"] + self.offset) - self.incident(state), by_ambient]

    def anchors(self, time: float) -> Array:
        return self._where_positive(self.emissivity, time)

    def review(self, temperature: Array, time: float) -> list[str]:
        kelvin = temperature[self.domain.support] + self.offset
        if kelvin.min() < -_UNDERSHOOT * np.ptp(temperature) - 1e-6:
            cause = "the surface would have to be below absolute zero to radiate as asked"
            raise SolveError(self.emissivity.key, cause, "More heat is drawn from the body than can reach it.")
        return super().review(temperature, time)


class EnclosedRadiation(Radiation):
    """One patch of an enclosure, which tells it the irradiation of each of its faces."""

    differentiable = False

    def __init__(
        self, account: Account, domain: Domain, emissivity: Coefficient, cavity: "Cavity", faces: slice
    ) -> None:
        super().__init__(account, domain, emissivity, cavity.ambient, cavity.offset)
        self.cavity, self.faces = cavity, faces

    def state(self, temperature: Array, time: float) -> Variables:
        means = self.cavity.irradiation(temperature, time)[self.faces, None]
        return {
            **super().state(temperature, time),
            "G": self._sloped(means) if self.cavity.space.smooths_irradiation else means,
        }

    def _sloped(self, means: Array) -> Array:
        """Linear over each face, as its neighbours suggest, with the same mean. It shows the error of the means."""
        domain = self.domain
        vertices, areas = domain.nodes[:, : domain.dim + 1], domain.measure.sum(axis=1, keepdims=True)
        weighted, total = (
            np.bincount(vertices.ravel(), np.repeat(part, vertices.shape[1])) for part in (means / areas, 1 / areas)
        )
        corners = weighted[vertices] / total[vertices]
        linear = corners @ (domain.shapes @ lattice(domain.dim, domain.mesh.order)).T / domain.mesh.order
        return means + linear - (linear * domain.measure).sum(axis=1, keepdims=True) / areas

    def incident(self, state: Variables) -> Any:
        return state["G"]


@dataclass(frozen=True)
class _Balance:
    """The radiation within an enclosure for one field at one time, face by face."""

    temperature: Array
    time: float
    irradiation: Array
    reflectivity: Array
    surplus: Array  # of all that leaves each face, over what the surroundings give off


def _planes(enclosure: Values) -> list[tuple[str, int, float]]:
    """The key, the axis and the position of each mirror."""
    planes, prefix, coordinates = [], (*enclosure.prefix, "mirrors"), enclosure.scope.coordinates
    for key, value in enclosure.table.items():
        if key[: len(prefix)] == prefix:
            if key[-1] not in coordinates or not np.isfinite(float(value)):
                remedy = choices("", (name for name in coordinates if name != "r"), "coordinates that can have one")
                raise InputError(value.key, "is no plane of this model", remedy)
            planes.append((value.key, coordinates.index(str(key[-1])), float(value)))
    return planes


class Cavity:
    """An enclosure: its patches, and the radiation that passes between them."""

    def __init__(self, space: Space, surfaces: Mapping[str, Coefficient], values: Values) -> None:
        self.space, self.key, self.ambient, self.offset = space, values.key, values.get("ambient"), values.scope.offset
        self.parts: list[EnclosedRadiation] = []
        start = 0
        for name, emissivity in surfaces.items():
            for patch in space.patches_of(name):
                end = start + len(space.patches[patch][1])
                account = Account("enclosure", name, patch)
                self.parts.append(EnclosedRadiation(account, space.patch(patch), emissivity, self, slice(start, end)))
                start = end
        listed = np.concatenate([space.patches[part.account.patch or 0][1] for part in self.parts])
        is_open, planes = self.ambient is not None, _planes(values)

        def trace() -> Any:
            return find_views(
                space.mesh if space.mesh.order <= 2 else resampled(space.mesh, 2),
                listed,
                lambda faces: space.faces(faces).measure.sum(axis=1),
                is_open,
                self.key,
                mirrors_at(space.mesh, planes, listed),
            )

        self.views = space.keep(("views", tuple(surfaces), is_open, *planes), trace)
        self._radiosity = Radiosity(self.views, self.key)
        self._last: _Balance | None = None
        self.warnings = []
        if len(self.views.faces) > len(listed):
            others = self.views.faces[len(listed) :]
            names = ", ".join(
                repr(name) for name, faces in space.mesh.boundaries.items() if np.isin(faces, others).any()
            )
            self.warnings.append(
                f"{self.key}: has faces of {names} in view, which are not among its surfaces. They cast shadows and "
                "reflect all that falls on them. List them to let them absorb."
            )

    def _means(self, values: list[Any]) -> Array:
        """Face by face, of values at each part's quadrature points. Faces that are not listed get 0."""
        means = np.zeros(len(self.views.faces))
        for part, value in zip(self.parts, values):
            means[part.faces] = (part.domain.measure * value).sum(axis=1) / self.views.areas[part.faces]
        return means

    def irradiation(self, temperature: Array, time: float) -> Array:
        return self._balance(temperature, time).irradiation

    def _balance(self, temperature: Array, time: float) -> _Balance:
        """Each part asks for the same one in turn, so the last is kept."""
        if self._last is None or self._last.temperature is not temperature or self._last.time != time:
            states = [part.domain.state(part.coefficients, time, temperature) for part in self.parts]
            emissivities = [part.emissivity(state) for part, state in zip(self.parts, states)]
            emission = self._means([e * black_body(state["T"] + self.offset) for e, state in zip(emissivities, states)])
            reflectivity = 1 - self._means(emissivities)
            surroundings = black_body(self.ambient({"t": time}) + self.offset) if self.ambient else 0.0
            irradiation = self._radiosity.irradiation(emission, reflectivity, surroundings)
            surplus = emission + reflectivity * irradiation - surroundings
            self._last = _Balance(temperature, time, irradiation, reflectivity, surplus)
        return self._last

    def per_outside_view(self, temperature: Array, time: float) -> Array:
        """The heat that each node would lose or gain, for each unit of error in its view of the surroundings."""
        surplus, nodal = np.abs(self._balance(temperature, time).surplus), np.zeros(len(temperature))
        for part in self.parts:
            add_moments(nodal, part.domain.nodes, part.domain.moments(1.0) * surplus[part.faces, None])
        return nodal

    def coupling(self, temperature: Array, time: float, exact: bool) -> Callable[[Array], Array]:
        """The dense part of the tangent, as a product: what warming some nodes adds to the irradiation of all."""
        states = [part.state(temperature, time) for part in self.parts]
        slopes = [part.slopes(state) for part, state in zip(self.parts, states)]
        emitted = [slope if exact else np.maximum(slope, frozen) for slope, frozen in slopes]
        absorbed = [part.domain.moments(part.emissivity(state)) for part, state in zip(self.parts, states)]
        reflectivity = self._balance(temperature, time).reflectivity

        def product(change: Array) -> Array:
            emission = self._means(
                [slope * part.domain.interpolate(change) for part, slope in zip(self.parts, emitted)]
            )
            incident, out = self._radiosity.irradiation(emission, reflectivity, 0.0), np.zeros(len(change))
            for part, moments in zip(self.parts, absorbed):
                add_moments(out, part.domain.nodes, -moments * incident[part.faces, None])
            return out

        return product

    def view_factors(self) -> dict[str, dict[str, float]]:
        """From each surface to each. What a row lacks of 1 goes to the surroundings, or to unlisted faces."""
        names = list(dict.fromkeys(part.account.name for part in self.parts))
        member = np.zeros((len(names), len(self.views.faces)))
        for part in self.parts:
            member[names.index(part.account.name), part.faces] = 1
        factors = member @ self.views.shared @ member.T / (member @ self.views.areas)[:, None]
        return {name: dict(zip(names, row.tolist())) for name, row in zip(names, factors)}


def cavities(space: Space, surfaces: list[list[str]], values: Values, boundaries: Mapping[str, Values]) -> list[Cavity]:
    """`surfaces` names those of each enclosure. A face can radiate in one way only."""
    taken = {
        patch: f"{boundary.key}.radiation"
        for name, boundary in boundaries.items()
        if boundary.get("radiation", "ambient")
        for patch in space.patches_of(name)
    }
    found = []
    for index, names in enumerate(surfaces):
        enclosure = values.at("enclosures", index)
        active = {name: enclosure.at("surfaces")[name] for name in names if name in space.mesh.boundaries}
        for name, emissivity in active.items():
            for patch in space.patches_of(name):
                if taken.setdefault(patch, emissivity.key) != emissivity.key:
                    remedy = "Keep one of the two. An enclosure with an ambient radiates to the surroundings too."
                    raise InputError(emissivity.key, f"has faces that radiate already, by {taken[patch]}", remedy)
        if active:
            found.append(Cavity(space, active, enclosure))
    return found
