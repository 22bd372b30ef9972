"""What is told of a fit."""

from femheat.display import Block, Table
from femheat.output.wording import Summary, number, rounded, unit_of


def fitted_values(fit: Summary) -> list[Block]:
    parameters = fit["parameters"]
    has_intervals = any(own["low"] is not None for own in parameters.values())
    rows = []
    for name, own in parameters.items():
        doubt = max(own["std"] or 0, own["error"] or 0)
        row = [name, own["unit"] or "", rounded(own["value"], doubt / 10 if own["std"] else doubt, bar=not own["std"])]
        if has_intervals:
            interval = " to ".join(rounded(own[end], doubt / 10) for end in ("low", "high"))
            row += ["–", "–"] if own["low"] is None else [rounded(own["std"], own["std"] / 10), interval]
        rows.append(row)
    targets = [
        [path, unit_of(fit, path), number(own["target"]), rounded(own["value"], own["error"], bar=True)]
        for path, own in fit["targets"].items()
    ]
    return [
        Table(["Parameter", "Unit", "Value", *(["Std", "95 % interval"] if has_intervals else [])], rows, 2),
        Table(["Target", "Unit", "Wanted", "Reached"], targets, names=2),
    ]


def quality(fit: Summary) -> list[Block]:
    parameters = fit["parameters"]
    is_told = len(parameters) > 1 and any(own["low"] is not None for own in parameters.values())
    correlations = [
        [name, *(number(value, digits=4) for value in own.values())] for name, own in fit["correlation"].items()
    ]
    residuals = [
        [
            own["result"],
            unit_of(fit, own["result"], is_change=True),
            f"{own['count']:,}",
            *(number(own[key], digits=3) for key in ("rms", "largest", "autocorrelation")),
        ]
        for own in fit["data"]
    ]
    return [
        Table(["Correlation", *parameters], correlations if is_told else []),
        Table(["Residuals of", "Unit", "Rows", "RMS", "Largest", "Autocorrelation"], residuals, names=2),
        f"Converged in {fit['runs']} runs",
    ]
