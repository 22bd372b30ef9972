"""Outcomes as tables for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from validation.findings import Bound, Check, Misprint, Order, Refusal, Value
from validation.registry import Case
from validation.runner import Outcome

_WIDTHS = {"reference": 12, "result": 12, "error": 7, "tolerance": 9, "order": 5, "": 4}
_WIDEST = 130


def terminal() -> Console:
    console = Console(markup=False, highlight=False)
    # A log file has no width, and is easier to search with one line to a check.
    console.width = min(console.width, _WIDEST) if console.is_terminal else _WIDEST
    return console


def contents(cases: Sequence[Case]) -> Table:
    table = Table("case", "problem", box=box.SIMPLE_HEAD, show_edge=False)
    for case in cases:
        table.add_row(case.name, case.problem.partition("\n")[0])
    return table


def details(outcome: Outcome) -> Group:
    """One case: its name and source over a row for each check."""
    case = outcome.case
    heading = Text.assemble((case.name, "bold"), f"  {case.source.author}, {case.equation}  [{outcome.seconds:.1f} s]")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, expand=True, padding=(0, 0, 0, 1))
    table.add_column("quantity", ratio=1, overflow="fold")
    for name, width in _WIDTHS.items():
        table.add_column(name, justify="right", width=width, overflow="fold")
    for check in outcome.checks:
        table.add_row(check.quantity, *cells(check), Text("ok", "green") if check.passed else Text("MISS", "bold red"))
        if remark := note(check):
            table.add_row(f"  {remark}", style="dim")
    failure = [Text(f"MISS: {outcome.failure.rstrip()}", "red")] if outcome.failure else []
    return Group(heading, table, *failure, "")


def verdict(outcomes: Sequence[Outcome], seconds: float) -> Text:
    checks = [check for outcome in outcomes for check in outcome.checks]
    missed = [outcome.case.name for outcome in outcomes if not outcome.passed]
    counts = (
        f"Passed {len(outcomes) - len(missed)} of {len(outcomes)} cases "
        f"and {sum(check.passed for check in checks)} of {len(checks)} checks in {seconds:.0f} s."
    )
    return Text(f"{counts}\nMissed: {', '.join(missed)}", "bold red") if missed else Text(counts, "bold green")


def cells(check: Check) -> list[str]:
    match check:
        case Value():
            result = "none" if check.result is None else f"{check.result:.6g}"
            return [f"{check.reference:.6g}", result, f"{check.error:.1e}", f"{check.tolerance:.2g}", ""]
        case Bound():
            return [f"≤ {check.limit:.4g}", f"{check.result:.4g}", "", "", ""]
        case Order():
            finest = f"{check.errors[-1]:.1e}" if len(check.errors) else ""
            return [f"order {check.expected:g}", "", finest, f"±{check.tolerance:g}", f"{check.measured:.2f}"]
        case Refusal():
            return ["no solution", "answered" if check.message is None else "refused", "", "", ""]
    raise TypeError(f"the table has no row for a {type(check).__name__}")


def note(check: Check) -> str | None:
    if isinstance(check, Misprint):
        return f"as printed: {check.printed_value:.6g}"
    if isinstance(check, Order) and not check.passed:
        return "errors: " + ", ".join(f"{error:.2e}" for error in check.errors)
    if isinstance(check, Refusal) and not check.passed:
        return check.message
    return None
