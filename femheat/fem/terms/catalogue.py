"""From the user's regions, boundaries and contacts to terms. A new physical term is added here."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from femheat.errors import InputError
from femheat.fem.conductivity import Conductivity
from femheat.fem.gaps import GapConductivity
from femheat.fem.interfaces import Pair, nodes_across
from femheat.fem.space import Space
from femheat.fem.terms.air_convection import AirConvection
from femheat.fem.terms.air_gap import GapConduction
from femheat.fem.terms.conduction import Conduction
from femheat.fem.terms.contact import ContactResistance
from femheat.fem.terms.exchange import Supply, Transfer
from femheat.fem.terms.film import Film
from femheat.fem.terms.kirchhoff import KirchhoffConduction, needs_transform
from femheat.fem.terms.radiation import Radiation
from femheat.fem.terms.term import Account, Term
from femheat.fem.ties import Joint
from femheat.problem.physics import Convection
from femheat.problem.problem import Problem
from femheat.values.coefficient import Coefficient
from femheat.values.values import Values


def region_terms(space: Space, name: str, values: Values, conductivity: Conductivity) -> Iterator[Term]:
    varying = conductivity.is_spatial or any("T" in each.variables for each in conductivity.coefficients)
    is_transformed = needs_transform(conductivity, values.levels)
    has_fronts = values.get("melting", "latent_heat") is not None and not is_transformed
    for metrics in space.metrics(name, varying, has_fronts):
        if isinstance(conductivity, GapConductivity):
            yield GapConduction(name, metrics, conductivity)
        elif is_transformed:
            yield KirchhoffConduction(name, metrics, conductivity, values.levels[0])
        else:
            yield Conduction(name, metrics, conductivity)
    if source := values.get("source"):
        yield Supply(Account("source", name), space.region(name), source)
    if power := values.get("power"):
        yield Supply(Account("source", name), space.region(name), power, 1 / space.region(name).integral())
    if coefficient := values.get("loss", "coefficient"):
        yield Transfer(Account("loss", name), space.region(name), coefficient, values.at("loss")["ambient"], False)


def fluid_terms(space: Space, name: str, values: Values) -> Iterator[Term]:
    if power := values.get("power"):
        yield Supply(Account("fluid", f"{name}.power"), space.fluid(name), power)
    if rate := values.get("inflow", "rate"):
        yield Transfer(
            Account("fluid", f"{name}.inflow"), space.fluid(name), rate, values.at("inflow")["temperature"], False
        )


def boundary_terms(space: Space, name: str, values: Values, convection: Convection | None) -> Iterator[Term]:
    fluid, correlation = (convection.fluid, convection.correlation) if convection else (None, None)
    for patch in space.patches_of(name):
        if flux := values.get("flux"):
            yield Supply(Account("flux", name, patch), space.patch(patch), flux)
        if power := values.get("power"):
            area = sum(space.patch(own).integral() for own in space.patches_of(name))
            yield Supply(Account("flux", name, patch), space.patch(patch), power, 1 / area)
        resistance = values.get("convection", "resistance")
        if h := resistance or values.get("convection", "h"):
            account, inverse = Account("convection", name, patch), resistance is not None
            if fluid is None:
                yield Transfer(account, space.patch(patch), h, values.at("convection")["ambient"], inverse)
            else:
                yield Film(account, space.patch(patch), h, space.fluids[fluid], inverse)
        if correlation:
            account = Account("convection", name, patch)
            yield AirConvection(account, space.patch(patch), correlation, values.at("convection"))
        if ambient := values.get("radiation", "ambient"):
            emissivity, offset = values.at("radiation")["emissivity"], values.scope.offset
            yield Radiation(Account("radiation", name, patch), space.patch(patch), emissivity, ambient, offset)


def held_patches(space: Space, boundaries: Mapping[str, Values]) -> tuple[dict[int, Coefficient], list[str]]:
    """The temperature of each held patch, and warnings about faces that have two conditions."""
    held, warnings = {}, []
    for patch, (names, _) in enumerate(space.patches):
        given = [own for name, own in boundaries.items() if name in names]
        laws = [law for own in given if (law := own.get("temperature"))]
        if laws and len(given) > 1:
            cause = f"shares faces with {given[1].key}, and one of them holds the temperature"
            raise InputError(given[0].key, cause, "Give those faces one condition.")
        if laws:
            held[patch] = laws[0]
        elif len(given) > 1:
            warnings.append(f"{given[0].key}: shares faces with {given[1].key}; there both conditions add up.")
    return held, warnings


def _resistance(contact: Values) -> Coefficient | None:
    """The contact's resistance, unless it is zero. One that varies must stay above zero."""
    resistance = contact.get("resistance")
    if resistance is None or (resistance.constant and float(resistance) == 0):
        return None
    return replace(resistance, quantity=replace(resistance.quantity, above=True))


def jumping_contacts(problem: Problem) -> list[tuple[str, ...]]:
    return [tuple(each.between) for each in problem.contacts if each.ratio is not None or each.resistance is not None]


def contact_terms(space: Space, problem: Problem, values: Values) -> tuple[list[Term], dict[Pair, Joint]]:
    terms: list[Term] = []
    joints = {}
    for index, contact in enumerate(problem.contacts):
        if not set(contact.between) <= set(space.mesh.regions):
            continue  # one of the two is not active in this stage
        own, pair, name = values.at("contacts", index), space.pair(contact.between), " | ".join(contact.between)
        if pair not in space.interfaces:
            cause = f"{contact.between[0]!r} and {contact.between[1]!r} share no face"
            raise InputError(f"{own.key}.between", cause, "A contact is between regions that touch.")
        ratio, resistance = own.number("ratio") or 1.0, _resistance(own)
        joints[pair], joints[pair[::-1]] = (
            Joint(ratio, resistance is not None),
            Joint(1 / ratio, resistance is not None),
        )
        if resistance:
            across = nodes_across(space.mesh, space.original, space.interfaces[pair])
            terms.append(ContactResistance(name, space.contact(pair), across, ratio, resistance))
        if source := own.get("source"):
            terms += [Supply(Account("contact", name), space.contact(side), source, 0.5) for side in (pair, pair[::-1])]
    return terms, joints
