"""Pictures and the report, which join a result once its numbers are safe."""

import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femheat.cli.common import assignments, warn
from femheat.display import whole
from femheat.errors import FemheatError
from femheat.output import files
from femheat.output.folder import ResultFolder
from femheat.problem.casefile import MAX_BYTES
from femheat.problem.problem import Problem
from femheat.values.text import read_text


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Python's own are printed as ours are."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    warn(dict.fromkeys(str(own.message) for own in caught))


class Handover:
    """It notes the case and its files before the job, during which they may be edited."""

    def __init__(
        self, case: Path, problem: Problem, settings: Iterable[str] | None, wants_report: bool, folder: Path
    ) -> None:
        self._folder, self._earlier = folder, sorted([*folder.glob("*.png"), *folder.glob(files.REPORT)])
        self.names = [files.REPORT] if wants_report else []
        self._drawn: list[Path] = []
        if wants_report:
            from femheat.problem.listing import file_table
            from femheat.studies.report import Origin

            origins = dict.fromkeys(assignments(settings, "--set"), "--set")
            self._origin = Origin(read_text(case, "", MAX_BYTES), _command(case), origins, file_table(problem))

    def draw(self, folder: ResultFolder, name: str, draw: Callable[[Path], Any]) -> None:
        try:
            with telling_warnings(), folder.adding() as aside:
                draw(aside / name)
            self._drawn.append(folder.path / name)
        except FemheatError as error:  # the numbers are good, and are kept
            warn([f"{name} was not drawn: {error}"])

    def report(self, folder: ResultFolder, of: Any) -> None:
        if self.names:
            from femheat.studies.report import write_report

            with telling_warnings(), folder.adding() as aside:
                write_report(of, aside / files.REPORT, self._origin, self._drawn)

    def lines(self) -> list[str]:
        gone = ", ".join(whole(path.name) for path in self._earlier if not path.exists())
        told = [f"Removed with the earlier result: {gone}"] if gone else []
        return [*(f"The report is {whole(str(self._folder / name))}" for name in self.names), *told]


def _command(case: Path) -> str:
    """As it was typed, but for the folders of this machine, which a reader does not have."""
    words = (Path(word).name if word == str(case) or Path(word).is_absolute() else word for word in sys.argv[1:])
    return shlex.join(["femheat", *words])
