"""Bounds on a formula over boxes, by interval arithmetic on its tree. Samples can miss a peak; these cannot.

The bounds may be wider than the true range, and are infinite where nothing better is known.
"""

import ast
from collections.abc import Callable, Mapping, Set
from functools import reduce
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from femheat.values.formula import UNARY, Formula, name_of

Interval = tuple[Any, Any]  # the least and the greatest, as numbers or arrays of one shape


def bounds(formula: Formula, names: Mapping[str, Interval]) -> Interval:
    with np.errstate(all="ignore"):
        return _walk(formula.tree, names)


def may_switch(formula: Formula, names: Mapping[str, Interval], others: Set[str]) -> Any:
    """Whether it may have a jump or a kink within each box, at a place that does not depend on the `others` names."""
    known: dict[ast.AST, Interval] = {}

    def is_free(*nodes: ast.expr) -> bool:
        inside = (each for node in nodes for each in ast.walk(node))
        return not any(isinstance(each, ast.Name) and name_of(each) in others for each in inside)

    def visit(node: ast.expr) -> Any:
        children = _operands(node)
        found = [visit(child) & counts for child, counts in zip(children, _felt(node, [known[c] for c in children]))]
        for pair, is_open in _corners(node, children, known):
            found += [is_open] if is_free(*pair) else []
        return reduce(np.logical_or, found, np.False_)

    with np.errstate(all="ignore"):
        _walk(formula.tree, names, known)
        return visit(formula.tree)


def _operands(node: ast.expr) -> list[ast.expr]:
    children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return [child for child in children if isinstance(child, ast.expr)]


def _function_of(node: ast.expr) -> str:
    return "where" if isinstance(node, ast.IfExp) else getattr(getattr(node, "func", None), "id", "")


def _felt(node: ast.expr, operands: list[Interval]) -> list[Any]:
    """For each operand, whether it may count: it does not in a branch that is not taken, or beside a factor of 0."""
    if _function_of(node) == "where":
        surely, maybe = _truth(operands[0])
        return [True, maybe > 0, surely == 0]
    if isinstance(getattr(node, "op", None), ast.Mult | ast.And):
        return [reduce(np.logical_and, [_truth(operand)[1] > 0 for operand in operands])] * len(operands)
    return [True] * len(operands)


def _corners(node: ast.expr, children: list[ast.expr], known: Mapping[ast.AST, Interval]) -> list[tuple[Any, Any]]:
    """The switches of one operation: the operands that decide each, and whether it may lie within the box."""
    function, operands = _function_of(node), [known[child] for child in children]
    if isinstance(node, ast.Compare) or function in ("min", "max"):
        pairs = pairwise(children) if isinstance(node, ast.Compare) else combinations(children, 2)
        return [((a, b), _may_cross(known[a], known[b])) for a, b in pairs]
    if function in ("abs", "sign", "atan2"):
        return [(children, _may_cross(operands[0], (0.0, 0.0)))]
    if function == "floor":
        return [(children, known[node][0] != known[node][1])]
    if isinstance(getattr(node, "op", None), ast.Mod):
        low, high = _multiply(operands[0], _reciprocal(operands[1]))
        return [(children, np.floor(low) != np.floor(high))]
    return []


def _may_cross(first: Interval, second: Interval) -> Any:
    """Meeting counts, since round-off makes the two equal for a while; but staying equal does not."""
    return (first[0] <= second[1]) & (second[0] <= first[1]) & ((first[0] < second[1]) | (second[0] < first[1]))


def _walk(node: ast.expr, names: Mapping[str, Interval], known: dict[ast.AST, Interval] | None = None) -> Interval:
    """`known` gets the bounds of every part."""
    low, high = _bound(node, names, lambda *children: [_walk(child, names, known) for child in children])
    found = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    if known is not None:
        known[node] = found
    return found


def _bound(node: ast.expr, names: Mapping[str, Interval], walk: Callable[..., list[Interval]]) -> Interval:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number), np.float64(number)
        case ast.Name(id="pi"):
            return np.pi, np.pi
        case ast.Name():
            return names[name_of(node)]
        case ast.UnaryOp(op=op, operand=operand):
            ((low, high),) = walk(operand)
            if isinstance(op, ast.Not):
                surely, maybe = _truth((low, high))
                return 1 - maybe, 1 - surely
            return (low, high) if isinstance(op, ast.UAdd) else (-high, -low)
        case ast.BinOp(left=left, op=ast.Mult(), right=right) if ast.dump(left) == ast.dump(right):
            return _power(walk(left, right)[0], (2.0, 2.0))
        case ast.BinOp(left=left, op=op, right=right):
            return _BINARY[type(op)](*walk(left, right))
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = walk(left, *others)
            return _least([_compare(op, first, second) for op, first, second in zip(ops, sides, sides[1:])])
        case ast.BoolOp(op=op, values=operands):
            truths = [_truth(operand) for operand in walk(*operands)]
            return _least(truths) if isinstance(op, ast.And) else _greatest(truths)
        case ast.IfExp(test=test, body=body, orelse=orelse):
            return _choose(*walk(test, body, orelse))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _call(name, walk(*arguments))
    raise AssertionError("the formula was checked when it was read")


def _least(intervals: list[Interval]) -> Interval:
    lows, highs = zip(*intervals)
    return reduce(np.minimum, lows), reduce(np.minimum, highs)


def _greatest(intervals: list[Interval]) -> Interval:
    lows, highs = zip(*intervals)
    return reduce(np.maximum, lows), reduce(np.maximum, highs)


def _hull(*values: Any) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _truth(value: Interval) -> Interval:
    """Whether it is surely not zero, and whether it may not be."""
    low, high = value
    return 1.0 * ((low > 0) | (high < 0)), 1.0 * ((low != 0) | (high != 0))


def _compare(op: ast.cmpop, first: Interval, second: Interval) -> Interval:
    """Equality holds on no area, and so counts for neither side."""
    smaller, larger = (first, second) if isinstance(op, ast.Lt | ast.LtE) else (second, first)
    is_tie = (smaller[0] == larger[1]) & (smaller[1] == larger[0])
    surely = np.where(is_tie, isinstance(op, ast.LtE | ast.GtE), smaller[1] <= larger[0])
    return 1.0 * surely, 1.0 * (surely | (smaller[0] < larger[1]))


def _choose(test: Interval, yes: Interval, no: Interval) -> Interval:
    surely, maybe = _truth(test)
    low = np.where(surely, yes[0], np.where(maybe, np.minimum(yes[0], no[0]), no[0]))
    return low, np.where(surely, yes[1], np.where(maybe, np.maximum(yes[1], no[1]), no[1]))


def _multiply(first: Interval, second: Interval) -> Interval:
    return _hull(*(np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second))


def _reciprocal(value: Interval) -> Interval:
    low, high = value
    crosses = (low < 0) & (high > 0)
    return np.where(crosses | (high == 0), -np.inf, np.divide(1, high)), np.where(
        crosses | (low == 0), np.inf, np.divide(1, low)
    )


def _magnitude(value: Interval) -> Interval:
    low, high = value
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _power(base: Interval, exponent: Interval) -> Interval:
    if np.ndim(exponent[0]) == 0 and exponent[0] == exponent[1] and float(exponent[0]).is_integer():
        size = abs(float(exponent[0]))
        low, high = base if size % 2 else _magnitude(base)
        raised = np.power(low, size), np.power(high, size)
        return raised if exponent[0] >= 0 else _reciprocal(raised)
    return _hull(*(np.power(np.maximum(a, 0), b) for a in base for b in exponent))


def _remainder(value: Interval, divisor: Interval) -> Interval:
    within_one = (divisor[0] == divisor[1]) & (np.floor(value[0] / divisor[0]) == np.floor(value[1] / divisor[0]))
    low, high = np.minimum(divisor[0], 0), np.maximum(divisor[1], 0)
    return np.where(within_one, np.mod(value[0], divisor[0]), low), np.where(
        within_one, np.mod(value[1], divisor[0]), high
    )


_BINARY: dict[Any, Callable[[Interval, Interval], Interval]] = {
    ast.Add: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ast.Sub: lambda a, b: (a[0] - b[1], a[1] - b[0]),
    ast.Mult: _multiply,
    ast.Div: lambda a, b: _multiply(a, _reciprocal(b)),
    ast.Pow: _power,
    ast.Mod: _remainder,
}


def _passes(value: Interval, place: float, period: float) -> Any:
    """Whether the interval holds `place`, or one of its repeats."""
    return np.floor((value[1] - place) / period) >= np.ceil((value[0] - place) / period)


def _cosine(value: Interval) -> Interval:
    low, high = _hull(np.cos(value[0]), np.cos(value[1]))
    return np.where(_passes(value, np.pi, 2 * np.pi), -1.0, low), np.where(_passes(value, 0, 2 * np.pi), 1.0, high)


def _angle(y: Interval, x: Interval) -> Interval:
    on_the_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    low, high = _hull(*(np.arctan2(a, b) for a in y for b in x))
    return np.where(on_the_cut, -np.pi, low), np.where(on_the_cut, np.pi, high)


def _call(name: str, arguments: list[Interval]) -> Interval:
    several: dict[str, Callable[[], Interval]] = {
        "where": lambda: _choose(*arguments),
        "min": lambda: _least(arguments),
        "max": lambda: _greatest(arguments),
        "atan2": lambda: _angle(*arguments),
    }
    if name in several:
        return several[name]()
    function, (low, high) = UNARY[name][0], arguments[0]
    if name in ("sin", "cos"):
        shift = np.pi / 2 if name == "sin" else 0.0
        return _cosine((low - shift, high - shift))
    if name == "tan":
        has_pole = _passes((low, high), np.pi / 2, np.pi)
        return np.where(has_pole, -np.inf, np.tan(low)), np.where(has_pole, np.inf, np.tan(high))
    if name in ("abs", "cosh"):
        low, high = _magnitude((low, high))
    elif name in ("asin", "acos"):
        low, high = np.clip(low, -1, 1), np.clip(high, -1, 1)
    elif name in ("log", "ln", "log10", "sqrt"):
        low, high = np.maximum(low, 0), np.maximum(high, 0)
    return _hull(function(low), function(high))  # what is left rises or falls throughout
