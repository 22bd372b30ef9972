"""The case file as a JSON Schema, for editors. It knows keys and types; `femheat check` knows the rest."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from femheat.problem.kinds import STANDARD
from femheat.problem.problem import Problem
from femheat.values.quantities import CAPACITY, CONDUCTANCE, HEAT_FLOW, TEMPERATURE, Quantity
from femheat.values.statement import dotted

_UNITS = {
    TEMPERATURE: "temperature_unit",
    HEAT_FLOW: "the model's heat-flow unit",
    CONDUCTANCE: "the model's heat-flow unit per kelvin",
    CAPACITY: "J/K, per metre or square metre as heat flows are",
    "m": "length_unit",
}
_VARIABLES = {"T": "T", "t": "t", "x": "position"}


class _ForToml(GenerateJsonSchema):
    """TOML has no null: a key that is None is left out."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return {key: value for key, value in super().default_schema(schema).items() if value is not None}

    def model_schema(self, schema: Any) -> dict[str, Any]:
        table = super().model_schema(schema)
        for name, field in schema["cls"].model_fields.items():
            for mark in field.metadata:
                if isinstance(mark, Quantity):
                    table["properties"][name]["description"] = _describe(mark)
        table["properties"] = {dotted([name]): entry for name, entry in table["properties"].items()}
        if "required" in table:
            table["required"] = [dotted([name]) for name in table["required"]]
        if schema["cls"] in STANDARD.values():
            table["required"] = ["kind", *table["required"]]
        return table


def _describe(quantity: Quantity) -> str:
    clauses = [f"In {_UNITS.get(quantity.unit, quantity.unit)}" if quantity.unit else "A plain number"]
    if quantity.range != "finite":
        clauses.append(quantity.range)
    if quantity.varies:
        clauses.append("may depend on " + ", ".join(_VARIABLES[name] for name in quantity.varies))
    return "; ".join(clauses)


def case_schema() -> dict[str, Any]:
    schema = Problem.model_json_schema(schema_generator=_ForToml)
    built = {
        "description": "A kind that a builder adds, with its arguments",
        "type": "object",
        "properties": {"kind": {"type": "string", "not": {"enum": list(STANDARD)}}},
        "required": ["kind"],
    }
    schema["properties"]["geometry"]["anyOf"].append(built)
    return {"$schema": _ForToml.schema_dialect, **schema, "title": "femheat case file"}
