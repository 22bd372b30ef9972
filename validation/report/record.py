"""Outcomes as JSON."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

import femheat as fh
from validation.findings import Curve, Finding
from validation.runner import Outcome

FORMAT = 1


def record(outcomes: Sequence[Outcome], seconds: float) -> dict[str, Any]:
    cases = [
        {
            "name": outcome.case.name,
            "source": asdict(outcome.case.source),
            "equation": outcome.case.equation,
            "problem": outcome.case.problem,
            "passed": outcome.passed,
            "failure": outcome.failure,
            "seconds": outcome.seconds,
            "checks": [_fields(check) for check in outcome.checks],
            "curves": [_fields(each) for each in outcome.findings if isinstance(each, Curve)],
        }
        for outcome in outcomes
    ]
    passed = all(outcome.passed for outcome in outcomes)
    return _plain({"format": FORMAT, "femheat": fh.__version__, "passed": passed, "seconds": seconds, "cases": cases})


def _fields(finding: Finding) -> dict[str, Any]:
    derived = {name: getattr(finding, name) for name in ("error", "measured", "passed") if hasattr(finding, name)}
    return {"kind": type(finding).__name__.lower(), **asdict(finding), **derived}


def _plain(value: Any) -> Any:
    """JSON has no NaN: it becomes null."""
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
