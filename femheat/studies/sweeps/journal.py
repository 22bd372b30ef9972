"""The finished rows of a sweep, kept on disk so that an interrupted one goes on from them."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from femheat.errors import InputError
from femheat.output import files
from femheat.output.folder import ResultFolder
from femheat.problem.inputs import named_files
from femheat.problem.problem import Problem
from femheat.simulation.fingerprint import fingerprint, first_fingerprint

FORMAT = 2  # format 1 differs in its fingerprint alone
Row = dict[str, Any]
Variant = Mapping[str, float | str]


def _sha(text: bytes) -> str:
    return hashlib.sha256(text).hexdigest()


def _first_case(problem: Problem, variants: Sequence[Variant], sensitivity: bool) -> str:
    """The fingerprint of format 1, with the side files as it found them. It must never change."""
    contents = []
    for path in map(Path, named_files(problem)):
        content, beside = path.read_bytes(), set()
        if path.suffix.lower() in (".xdmf", ".xmf", ".geo"):
            beside = {name.decode() for name in re.findall(rb"[\w.-]+\.(?:h5|geo|ste?p|brep)\b", content)}
        others = [path.with_name(name) for name in sorted(beside - {path.name})]
        contents += [_sha(content), *(_sha(other.read_bytes()) for other in others if other.is_file())]
    return _sha(repr((first_fingerprint(problem), contents, variants, sensitivity)).encode())


class Journal:
    """On disk each row is one line. With no folder, the rows are kept in memory alone."""

    def __init__(
        self, folder: ResultFolder | None, problem: Problem, variants: list[Variant], sensitivity: bool, resume: bool
    ) -> None:
        self.rows: dict[int, Row] = {}
        self._folder, self._opened = folder, False
        self._head = {"format": FORMAT, "case": _sha(repr((fingerprint(problem), variants, sensitivity)).encode())}
        head, rows = self._read()
        same = head == self._head
        if head and head.get("format") == 1:
            same = head.get("case") == _first_case(problem, variants, sensitivity)
        if resume and not same:
            cause = "there is no unfinished sweep" if head is None else "the case or its variants have changed"
            raise InputError("--resume", cause, "Run without --resume to start again.")
        if same:
            self.rows = rows

    def _read(self) -> tuple[dict[str, Any] | None, dict[int, Row]]:
        path = self._folder.path / files.JOURNAL if self._folder else None
        if path is None or not path.is_file():
            return None, {}
        try:
            head, *entries = map(json.loads, path.read_bytes().split(b"\n")[:-1])  # the rest was cut short
            version, rows = head["format"], {int(index): dict(row) for index, row in entries}
        except (ValueError, TypeError, KeyError):
            return {}, {}
        files.check_format(path, version, FORMAT)
        return head, rows

    def add(self, index: int, row: Row) -> None:
        if self._folder:
            path = self._folder.path / files.JOURNAL
            if not self._opened:
                self._folder.start([files.JOURNAL], keep=True)
                with files.replacing(path) as aside:
                    aside.write_text("".join(json.dumps(entry) + "\n" for entry in (self._head, *self.rows.items())))
                self._opened = True
            files.append(path, json.dumps([index, row]) + "\n")
        self.rows[index] = row
