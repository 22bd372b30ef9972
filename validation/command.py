"""The command line."""

import argparse
import time
from collections.abc import Sequence

from validation import table
from validation.registry import UnknownName, discover, select
from validation.runner import run_all


def main(arguments: Sequence[str] | None = None, package: str = "validation.cases") -> int:
    """Run the cases in `package`. The status is 0 if all pass, 1 on a miss, and 2 on a bad command line."""
    parser = argparse.ArgumentParser(
        prog="python -m validation", description="Compare femheat with exact and published solutions."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a group or a case (default: all)")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="worker processes (default: 2)")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        cases = select(discover(package), options.names)
    except UnknownName as error:
        parser.error(str(error))

    console = table.terminal()
    if options.list:
        console.print(table.contents(cases))
        return 0
    start, outcomes = time.perf_counter(), []
    for outcome in run_all(cases, options.jobs):
        console.print(table.details(outcome))
        outcomes.append(outcome)
    console.print(table.verdict(outcomes, time.perf_counter() - start))
    return 0 if outcomes and all(outcome.passed for outcome in outcomes) else 1
