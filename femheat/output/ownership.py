"""Which files of a folder are femheat's own: those that it recorded there, and that nobody has changed since."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from femheat.output import files
from femheat.output.recognition import looks_like_ours

RECORD = ".femheat.json"
GROWING = "growing"  # in place of a digest, for a file that a run is still writing
_STEP = re.compile(r"\d{6,}(-\d{6,})?\.p?vtu")
_REPORT_STAMP = re.compile(rb'content="femheat format \d+, of ([\w.]+)"')
_REPORT_HEAD = 200  # bytes, within which a report tells of which job it is
_FIELD_SAMPLE = 2**20  # bytes from each end. A field may have gigabytes, and is not edited in place


def digest(path: Path) -> str:
    with path.open("rb") as file:
        if path.suffix != ".vtu":
            return hashlib.file_digest(file, "sha256").hexdigest()
        size, head = path.stat().st_size, file.read(_FIELD_SAMPLE)
        file.seek(max(size - _FIELD_SAMPLE, 0))
        return hashlib.sha256(b"%d %b %b" % (size, head, file.read())).hexdigest()


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def job_of_report(path: Path) -> str | None:
    """The marker of the set of files that a report tells of. None for any other file."""
    try:
        with path.open("rb") as file:
            stamp = _REPORT_STAMP.search(file.read(_REPORT_HEAD))
    except OSError:
        return None
    return stamp[1].decode() if stamp else None


class Record:
    """For each name, the digests that its file may have: two while it is being replaced."""

    def __init__(self, folder: Path, file_set: files.FileSet) -> None:
        self.folder, self._set = folder, file_set
        self._digests = self._read()
        self._adopt()

    def _read(self) -> dict[str, list[str]]:
        path = self.folder / RECORD
        try:
            content = json.loads(path.read_text())
            version, digests = content["format"], {name: list(known) for name, known in content["files"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}
        files.check_format(path, version)
        return digests

    def _adopt(self) -> None:
        """A folder of release 96edfcb has no record. Beside its summary, checkpoint or journal, content tells."""

        def is_unrecorded(name: str) -> bool:
            path = self.folder / name
            return name not in self._digests and _is_plain_file(path) and looks_like_ours(path)

        witnesses = {self._set.marker, files.CHECKPOINT, files.JOURNAL}.intersection(self._set.names)
        if any(map(is_unrecorded, witnesses)):
            self._digests |= {name: [digest(self.folder / name)] for name in filter(is_unrecorded, self._set.names)}
            if files.STEPS in self._set.names:
                self._digests[files.STEPS] = [GROWING]

    def knows(self, name: str) -> bool:
        return name in self._digests

    def owns(self, name: str) -> bool:
        path, digests = self.folder / name, self._digests.get(name, [])
        if not digests or path.is_symlink():
            return False
        if name in files.FOLDERS:
            return path.is_dir() and all(map(_is_own_step, _steps_in(path)))
        if not path.is_file():
            return False
        if GROWING in digests:  # of these, people open and save only the history
            return name != files.HISTORY or looks_like_ours(path)
        return files.patiently(digest, path) in digests

    def own_files(self, names: Iterable[str]) -> list[str]:
        """As paths within the folder. Whatever else lies among the steps is somebody else's."""
        found = []
        for name in filter(self.owns, names):
            if name in files.FOLDERS:
                found += [f"{name}/{path.name}" for path in _steps_in(self.folder / name)]
            # Runs, sweeps and reductions may share a folder, and none may clear away another's report.
            elif name != files.REPORT or job_of_report(self.folder / name) == self._set.marker:
                found.append(name)
        return found

    def expect(self, source: Path, names: Iterable[str]) -> None:
        """Before files move in from `source`: should the move be cut short, both old and new are known."""
        for name in names:
            new = GROWING if name in files.FOLDERS else digest(source / name)
            self._digests[name] = [*self._digests.get(name, []), new]
        self.save()

    def settle(self, names: Iterable[str]) -> None:
        """After the move, only the new ones are."""
        self._digests |= {name: self._digests[name][-1:] for name in names}
        self._digests = {name: known for name, known in self._digests.items() if os.path.lexists(self.folder / name)}
        self.save()

    def grow(self, names: Iterable[str]) -> None:
        self._digests |= {name: [GROWING] for name in names}
        self.save()

    def save(self) -> None:
        with files.replacing(self.folder / RECORD) as aside:
            files.write_json(aside, {"format": files.FORMAT, "files": self._digests})


def _steps_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _STEP.fullmatch(path.name))


def _is_own_step(path: Path) -> bool:
    return _is_plain_file(path) and (looks_like_ours(path) or not path.stat().st_size)  # a power cut empties files
