"""Formulas: a whitelist over Python's syntax tree, walked by hand. Nothing here can run the user's code."""

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping, Set
from functools import cached_property, lru_cache, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from femheat.errors import InputError, choices, shorten

MAX_LENGTH = 2000
_MAX_DEPTH = 100
_HAIR = 1e-200  # by which equal sides pass >= and fail >
_ESCAPE = "_keyword_"  # lets `lambda` be the name of a parameter
_RESERVED = re.compile(r"\b(" + "|".join(sorted(set(keyword.kwlist) - {"if", "else", "and", "or", "not"})) + r")\b")

# A value and its derivative by T. None stands for a derivative of zero, which spares most of the work.
Dual = tuple[Any, Any]


def _erf(x: Any, complement: bool = False) -> Any:
    from scipy import special

    return special.erfc(x) if complement else special.erf(x)


UNARY: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: np.cos(x) ** -2),
    "asin": (np.arcsin, lambda x: (1 - x * x) ** -0.5),
    "acos": (np.arccos, lambda x: -((1 - x * x) ** -0.5)),
    "atan": (np.arctan, lambda x: 1 / (1 + x * x)),
    "sinh": (np.sinh, np.cosh),
    "cosh": (np.cosh, np.sinh),
    "tanh": (np.tanh, lambda x: 1 - np.tanh(x) ** 2),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda x: 1 / x),
    "ln": (np.log, lambda x: 1 / x),
    "log10": (np.log10, lambda x: 1 / (x * np.log(10))),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "abs": (np.abs, np.sign),
    "sign": (np.sign, np.zeros_like),
    "floor": (np.floor, np.zeros_like),
    "erf": (_erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-x * x)),
    "erfc": (lambda x: _erf(x, True), lambda x: -2 / np.sqrt(np.pi) * np.exp(-x * x)),
}
# Each with its derivatives by the first and by the second argument.
_BINARY: dict[Any, tuple[Callable[[Any, Any], Any], ...]] = {
    ast.Add: (np.add, lambda a, b: 1.0, lambda a, b: 1.0),
    ast.Sub: (np.subtract, lambda a, b: 1.0, lambda a, b: -1.0),
    ast.Mult: (np.multiply, lambda a, b: b, lambda a, b: a),
    ast.Div: (np.divide, lambda a, b: 1 / b, lambda a, b: -a / b**2),
    ast.Pow: (lambda a, b: a**b, lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a)),
    ast.Mod: (np.mod, lambda a, b: 1.0, lambda a, b: -np.floor(a / b)),
    "atan2": (np.arctan2, lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b)),
    "min": (np.minimum, lambda a, b: 1.0 * (a <= b), lambda a, b: 1.0 * (a > b)),
    "max": (np.maximum, lambda a, b: 1.0 * (a >= b), lambda a, b: 1.0 * (a < b)),
}
_COMPARE: dict[Any, Any] = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
# The fewest and the most arguments of each function.
_ARGUMENTS = dict.fromkeys(UNARY, (1, 1)) | {"atan2": (2, 2), "min": (2, 20), "max": (2, 20), "where": (3, 3)}
_ARITHMETIC = (ast.Constant, ast.Name, ast.Load, ast.UnaryOp, ast.USub, ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div)
RESERVED_NAMES = frozenset({"pi", "if", "else", "and", "or", "not", *_ARGUMENTS})


class Formula:
    """A checked formula. `names` are the parameters and variables in it."""

    def __init__(self, text: str, key: str) -> None:
        self.text, self._key = text, key
        if len(text) > MAX_LENGTH:
            raise InputError(key, f"the formula is longer than {MAX_LENGTH} characters", "Use parameters or a table.")
        source = re.sub("[²³]", lambda power: f"^{unicodedata.digit(power[0])}", " ".join(text.split()))
        for typed, meant in (("^", "**"), ("−", "-"), ("×", "*"), ("·", "*"), ("π", "pi")):
            source = source.replace(typed, meant)
        if "#" in source:
            raise self._refusal("it holds a #")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(_RESERVED.sub(_ESCAPE + r"\1", source), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("it is neither a formula nor a number with a unit") from None
        self.names = frozenset(self._check(self.tree, 0))
        self.numbers = [float(node.value) for node in ast.walk(self.tree) if isinstance(node, ast.Constant)]  # type: ignore[arg-type]

    @property
    def doubt(self) -> str | None:
        """A warning, if `min(1,5, T)` may hold a decimal comma."""
        calls = [node for node in ast.walk(self.tree) if isinstance(node, ast.Call)]
        has_spare_number = any(
            sum(isinstance(argument, ast.Constant | ast.UnaryOp) for argument in call.args) > 1
            for call in calls
            if getattr(call.func, "id", "") in ("min", "max")
        )
        has_spare_number |= ", " in self.text and any(len(call.args) > 2 for call in calls)
        if has_spare_number and (found := re.search(r"(?<![\w.])\d+,\d+", self.text)):
            return f"{found[0]} is read as two arguments. For one number, write {found[0].replace(',', '.')}."
        return None

    def _refusal(self, why: str) -> InputError:
        remedy = 'A formula has numbers, names, + - * / ^ and functions, such as "100*sin(pi*t/40)".'
        if comma := re.search(r"\d+,\d+", self.text):
            remedy = f"Write decimals with a point, not a comma: {comma[0].replace(',', '.')}."
        elif re.search(r"\b\d[\d.]* +(?!if|else|and|or)[^\W\d]", self.text):
            remedy = "A formula takes no units, and needs its *. Make a number with a unit a parameter of its own."
        return InputError(self._key, f"cannot read {shorten(self.text)}: {why}", remedy)

    def _check(self, node: ast.expr, depth: int) -> set[str]:
        if depth > _MAX_DEPTH:
            raise self._refusal(f"it is nested more than {_MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return set()
            case ast.Name(id=name):
                return {name.removeprefix(_ESCAPE)} - {"pi"}
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Not(), operand=operand):
                children = [operand]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                children = [left, right]
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _COMPARE for op in ops):
                children = [left, *others]
            case ast.BoolOp(values=children):
                pass
            case ast.IfExp(test=test, body=body, orelse=orelse):
                children = [test, body, orelse]
            case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
                if name not in _ARGUMENTS:
                    name = name.removeprefix(_ESCAPE)
                    raise InputError(self._key, f"unknown function {name!r}", choices(name, _ARGUMENTS, "functions"))
                fewest, most = _ARGUMENTS[name]
                if not fewest <= len(children) <= most:
                    raise self._refusal(f"{name} does not take {len(children)} arguments")
            case _:
                raise self._refusal("it holds something that is not arithmetic")
        return set().union(*(self._check(child, depth + 1) for child in children))

    def evaluate(self, names: Mapping[str, Any], slopes: Mapping[str, Any] | None = None) -> Dual:
        """The value; and its derivative, given the `slopes` of some names. The caller checks that they are finite."""
        with np.errstate(all="ignore"):
            return _walk(self.tree, names, slopes or {})

    @property
    def is_condition(self) -> bool:
        def visit(node: ast.expr) -> bool:
            if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
                return visit(node.operand)
            return all(map(visit, node.values)) if isinstance(node, ast.BoolOp) else isinstance(node, ast.Compare)

        return visit(self.tree)

    def margin(self, names: Mapping[str, Any], each: Callable[[Any], Any]) -> Any:
        """Of a condition: positive where it holds, negative where it does not, and continuous between.

        `each` is applied to the margin of every comparison. The whole never falls as one of those rises.
        """

        def visit(node: ast.expr, sign: int) -> Any:
            if isinstance(node, ast.UnaryOp):
                return visit(node.operand, -sign)
            if isinstance(node, ast.BoolOp):
                return joined((visit(part, sign) for part in node.values), isinstance(node.op, ast.And) == (sign > 0))
            assert isinstance(node, ast.Compare)
            sides = [_walk(side, names, {})[0] for side in (node.left, *node.comparators)]
            gaps = [
                (a - b if isinstance(op, ast.Gt | ast.GtE) else b - a)
                + (-_HAIR if isinstance(op, ast.Gt | ast.Lt) else _HAIR)
                for op, a, b in zip(node.ops, sides, sides[1:])
            ]
            return joined((each(sign * gap) for gap in gaps), sign > 0)

        def joined(margins: Iterator[Any], needs_all: bool) -> Any:
            return reduce(np.minimum if needs_all else np.fmax, margins)  # one may be of a region that is not there yet

        with np.errstate(all="ignore"):
            return visit(self.tree, 1)

    def _pieces(self, varying: Set[str], fixed: Set[str], tests: bool) -> Iterator[ast.expr]:
        def qualifies(node: ast.expr) -> bool:
            names = self._check(node, 0) - fixed
            return bool(names) and names <= varying

        def visit(node: ast.AST) -> Iterator[ast.expr]:
            if isinstance(node, ast.Compare) and len(node.ops) > 1:
                for left, op, right in zip([node.left, *node.comparators], node.ops, node.comparators):
                    yield from visit(ast.Compare(left, [op], [right]))
            elif isinstance(node, ast.Compare if tests else ast.expr) and qualifies(node):
                yield node
            else:
                children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
                yield from (part for child in children for part in visit(child))

        return visit(self.tree)

    def parts(
        self, varying: Set[str], fixed: Set[str], names_at: Callable[[Any], Mapping[str, Any]], tests: bool
    ) -> list[Callable[[Any], Any]]:
        """The largest pieces that depend on `varying` names and otherwise on `fixed` ones alone; or with `tests`, the
        comparisons that do. Each is a function of the variable from which `names_at` gives those names.
        """

        def evaluate(node: ast.expr, at: Any) -> Any:
            with np.errstate(all="ignore"):
                return _walk(node, names_at(at), {})[0]

        return [partial(evaluate, node) for node in self._pieces(varying, fixed, tests)]

    def texts_of_parts(self, varying: Set[str], fixed: Set[str]) -> list[str]:
        """Those largest pieces, as formulas of their own."""
        return [ast.unparse(node).replace(_ESCAPE, "") for node in self._pieces(varying, fixed, False)]

    @cached_property
    def switches(self) -> list[frozenset[str]]:
        """The names in each comparison, and in anything else that jumps."""
        found: list[ast.expr] = []
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Compare):
                found += [ast.BoolOp(ast.And(), list(pair)) for pair in pairwise([node.left, *node.comparators])]
            is_remainder = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod)
            is_staircase = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("sign", "floor")
            found += [node] if isinstance(node, ast.expr) and (is_remainder or is_staircase) else []
        return [frozenset(self._check(node, 0)) for node in found]

    def switches_with(self, name: str) -> bool:
        return any(name in names for names in self.switches)

    @property
    def is_arithmetic(self) -> bool:
        """Whether it has only + − × and /, and so neither jumps nor turns of its own."""
        return all(isinstance(node, _ARITHMETIC) for node in ast.walk(self.tree))

    def has_term(self, name: str) -> bool:
        """Whether the name stands alone in it, or as a summand, or as a fraction such as `D/2`."""

        def visit(node: ast.expr) -> bool:
            match node:
                case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
                    return visit(left) or visit(right)
                case ast.BinOp(left=part, op=ast.Div(), right=ast.Constant()) | ast.UnaryOp(operand=part):
                    return visit(part)
            return isinstance(node, ast.Name) and node.id.removeprefix(_ESCAPE) == name

        return visit(self.tree)


@lru_cache(maxsize=1024)
def read_formula(text: str, key: str = "") -> Formula:
    return Formula(text, key)


def _binary(operation: Any, first: Dual, second: Dual) -> Dual:
    function, *partials = _BINARY[operation]
    (a, slope_a), (b, slope_b) = first, second
    parts = [by(a, b) * slope for by, slope in zip(partials, (slope_a, slope_b)) if slope is not None]
    return function(a, b), sum(parts) if parts else None


def _choose(test: Dual, yes: Dual, no: Dual) -> Dual:
    (holds, _), (a, slope_a), (b, slope_b) = test, yes, no
    value = np.where(holds, a, b) + 0 * holds  # an undefined test gives an undefined value
    if slope_a is None and slope_b is None:
        return value, None
    return value, np.where(holds, 0.0 if slope_a is None else slope_a, 0.0 if slope_b is None else slope_b)


def _walk(node: ast.expr, names: Mapping[str, Any], slopes: Mapping[str, Any]) -> Dual:
    def walk(*children: ast.expr) -> list[Dual]:
        return [_walk(child, names, slopes) for child in children]

    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number), None
        case ast.Name(id="pi"):
            return np.float64(np.pi), None
        case ast.Name(id=name):
            name = name.removeprefix(_ESCAPE)
            return np.asarray(names[name], float), slopes.get(name)
        case ast.UnaryOp(op=op, operand=operand):
            ((value, slope),) = walk(operand)
            if isinstance(op, ast.Not):
                return 1.0 * (value == 0) + 0 * value, None  # what is undefined stays so
            return (value, slope) if isinstance(op, ast.UAdd) else (-value, None if slope is None else -slope)
        case ast.BinOp(left=left, op=op, right=right):
            return _binary(type(op), *walk(left, right))
        case ast.Compare(left=left, ops=ops, comparators=others):
            values = [value for value, _ in walk(left, *others)]
            holds = reduce(np.logical_and, [_COMPARE[type(op)](a, b) for op, a, b in zip(ops, values, values[1:])])
            # Comparing with something undefined must stay undefined, not turn into "false".
            return np.where(np.isnan(sum(values)), np.nan, 1.0 * holds), None
        case ast.BoolOp(op=op, values=operands):
            values = [np.sign(np.abs(value)) for value, _ in walk(*operands)]
            return reduce(np.minimum if isinstance(op, ast.And) else np.maximum, values), None
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return _choose(*walk(test, body, orelse))
        case ast.Call(func=ast.Name(id="where"), args=arguments):
            return _choose(*walk(*arguments))
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in _BINARY:
            return reduce(lambda a, b: _binary(name, a, b), walk(*arguments))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            ((value, slope),) = walk(*arguments)
            function, derivative = UNARY[name]
            return function(value), None if slope is None else derivative(value) * slope
    raise AssertionError("the formula was checked when it was read")


def name_of(node: ast.Name) -> str:
    return node.id.removeprefix(_ESCAPE)
