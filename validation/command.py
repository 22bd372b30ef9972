"""The command line."""

import argparse
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from validation import report, table
from validation.registry import UnknownName, discover, select
from validation.runner import run_all


def main(arguments: Sequence[str] | None = None, package: str = "validation.cases") -> int:
    """Run the cases in `package`. The status is 0 if all pass, 1 on a miss, and 2 on a bad command line."""
    parser = argparse.ArgumentParser(
        prog="python -m validation", description="Compare femheat with exact and published solutions."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a group or a case (default: all)")
    parser.add_argument("--without", nargs="+", default=[], metavar="NAME", help="groups or cases to leave out")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="worker processes (default: 2)")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--report", type=Path, metavar="DIR", help=f"also write {report.PAGE} and {report.DATA} there")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    try:
        left_out = select(discover(package), options.without) if options.without else []
        cases = [each for each in select(discover(package), options.names) if each not in left_out]
    except UnknownName as error:
        parser.error(str(error))

    if options.report and options.list:
        parser.error("--list runs nothing, so there is nothing to --report")
    if options.report:
        try:
            options.report.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=options.report).close()
        except OSError as error:
            parser.error(f"--report: cannot write to {options.report}: {error.strerror}")

    console = table.terminal()
    if options.list:
        console.print(table.contents(cases))
        return 0
    start, outcomes = time.perf_counter(), []
    for outcome in run_all(cases, options.jobs):
        console.print(table.details(outcome))
        outcomes.append(outcome)
    seconds = time.perf_counter() - start
    if options.report:
        report.write(outcomes, seconds, options.report)
        console.print(f"The report is {options.report / report.PAGE}")
    console.print(table.verdict(outcomes, seconds))
    return 0 if outcomes and all(outcome.passed for outcome in outcomes) else 1
