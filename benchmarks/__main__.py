"""`python -m benchmarks [NAME ...]` prints a Markdown table, and exits with 1 if a target is missed."""

import argparse
import compileall
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import femheat
from benchmarks.accuracy import RACES
from benchmarks.in_time import JOBS
from benchmarks.measure import Row
from benchmarks.ratios import RATIOS
from benchmarks.shared import SHARED
from benchmarks.workloads import WORKLOADS

BENCHMARKS: dict[str, Callable[[Path, int], Iterator[Row]]] = {**RACES, **JOBS, **WORKLOADS, **RATIOS}
ON_REQUEST = BENCHMARKS | SHARED


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Run nothing else meanwhile.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(ON_REQUEST)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, of which the median counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - ON_REQUEST.keys():
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    compileall.compile_dir(Path(femheat.__file__).parent, quiet=1)  # as pip does for an installed package
    print("| Workload | femheat | Beside | Ratio | Target | |\n|---|--:|--:|--:|--:|---|")
    missed = False
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for row in ON_REQUEST[name](Path(folder), arguments.repeats):
                miss = row.target is not None and not row.ratio <= row.target
                target = "" if row.target is None else f"≤ {row.target:.3g}" + ", missed" * miss
                figures = [
                    f"{value:.0f} {row.unit}" if value >= 100 else f"{value:.3g} {row.unit}"
                    for value in (row.ours, row.peer)
                ]
                print("|", " | ".join([row.what, *figures, f"{row.ratio:.3g}", target, row.note]), "|", flush=True)
                missed |= miss
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
