"""Runs cases, so that one that fails does not hide the others."""

import multiprocessing
import time
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from validation.findings import Check, Finding
from validation.registry import Case


@dataclass(frozen=True)
class Outcome:
    """What a case yielded, and why it stopped early if it did."""

    case: Case
    findings: Sequence[Finding] = ()
    failure: str | None = None
    seconds: float = 0.0

    @property
    def checks(self) -> list[Check]:
        return [finding for finding in self.findings if isinstance(finding, Check)]

    @property
    def passed(self) -> bool:
        return self.failure is None and all(check.passed for check in self.checks)


def run(case: Case) -> Outcome:
    findings, failure, start = [], None, time.perf_counter()
    try:
        for finding in case.body():
            if not isinstance(finding, Finding):
                raise TypeError(f"the case yielded {finding!r}, which is no finding")
            findings.append(finding)
        if not any(isinstance(finding, Check) for finding in findings):
            failure = "The case checked nothing."
    except (Exception, SystemExit):
        failure = traceback.format_exc()
    return Outcome(case, findings, failure, time.perf_counter() - start)


def run_all(cases: Sequence[Case], jobs: int) -> Iterator[Outcome]:
    """The outcomes, in the order of the cases. One job runs in this process, where a debugger can reach it."""
    if min(jobs, len(cases)) <= 1:
        yield from map(run, cases)
        return
    # A fork would copy the locks of NumPy's threads, but not the threads.
    pool = ProcessPoolExecutor(min(jobs, len(cases)), multiprocessing.get_context("spawn"))
    try:
        for case, future in [(case, pool.submit(run, case)) for case in cases]:
            error = future.exception()
            yield Outcome(case, failure=f"The worker process failed: {error!r}") if error else future.result()
    finally:
        pool.shutdown(cancel_futures=True)
