"""A result folder. femheat replaces only its own files there, and a set of them wholly or not at all."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count, takewhile
from os import PathLike
from pathlib import Path

from femheat.errors import InputError
from femheat.output import files
from femheat.output.lock import locked
from femheat.output.ownership import RECORD, Record

_SCRATCH = ".femheat-scratch-"  # starts the name of a folder of files on their way in or out
_ELSEWHERE = "or choose another --out."


@contextmanager
def claim(
    path: str | PathLike[str], file_set: files.FileSet, writes: Collection[str], inputs: Iterable[Path] = ()
) -> Iterator["ResultFolder"]:
    """Lock a folder for a job that `writes` these names and reads these `inputs`; or refuse it, before any work."""
    path = Path(path)
    with ExitStack() as stack:
        try:
            missing = list(takewhile(lambda place: not place.exists(), (path, *path.absolute().parents)))
            if not (missing[-1].absolute().parent if missing else path).is_dir():
                raise InputError(str(path), "is not a folder that can be written to", "Choose another folder.")
            stack.callback(_remove_if_empty, missing)  # a job that fails leaves nothing behind
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path))
            folder = ResultFolder(path, file_set)
            folder.check(writes, inputs)
        except OSError as error:
            raise files.cannot_write(path, error) from None
        yield folder


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _first_name(path: str) -> str:
    return path.partition("/")[0]


class ResultFolder:
    def __init__(self, path: Path, file_set: files.FileSet) -> None:
        self.path, self._shown, self._set = path.absolute(), path, file_set
        self._record = Record(self.path, file_set)

    @property
    def holds_result(self) -> bool:
        return (self.path / self._set.marker).exists()

    def unfinished(self) -> "ResultFolder":
        """Where a transient run works while this folder still holds the result before it."""
        return ResultFolder(self._shown / files.UNFINISHED, self._set)

    def check(self, writes: Collection[str], inputs: Iterable[Path] = ()) -> None:
        self._protect_inputs(writes, inputs)
        self._protect_foreign_files(writes)

    def _protect_inputs(self, writes: Collection[str], inputs: Iterable[Path]) -> None:
        doomed = [self.path / name for name in (*writes, *self._old_files())]
        for source in (given.resolve() for given in inputs if given.exists()):
            for path in doomed:
                if path.name.casefold() == source.name.casefold() and path.exists() and path.samefile(source):
                    shown = self._shown / path.relative_to(self.path)
                    cause = "is an input of this job, and its result would replace or remove it"
                    raise InputError(str(shown), cause, f"Copy it to another name and read that, {_ELSEWHERE}")

    def _protect_foreign_files(self, writes: Collection[str]) -> None:
        if blocking := self._in_the_way(writes):
            name = blocking[0]
            whose = "has changed since femheat wrote it" if self._record.knows(name) else "is not femheat's own"
            cause = f"{whose}, and the result would replace it"
            raise InputError(str(self._shown / name), cause, f"Move it, {_ELSEWHERE}")

    def _in_the_way(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if os.path.lexists(self.path / name) and not self._record.owns(name)]

    def _old_files(self) -> list[str]:
        """What a new result does not write again must go too, lest it pass for a part of it."""
        found = self._record.own_files(self._set.names)
        if self._set == files.RUN and (self.path / files.UNFINISHED).is_dir():
            found += [f"{files.UNFINISHED}/{name}" for name in self.unfinished()._old_files()]
        return found

    def start(self, growing: Collection[str], keep: bool) -> None:
        """Files that are written in place, as a job goes on. Unless told to `keep` them, the old ones are removed."""
        self.check(growing)
        try:
            if not keep:
                for name in self._old_files():
                    files.patiently(os.unlink, self.path / name)
        except OSError as error:
            raise files.cannot_write(Path(error.filename), error) from None
        self._record.grow(growing)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """An empty folder whose files take the place of the whole set, if all goes well."""
        with self._scratch() as aside:
            yield aside
            self._take(aside, _files_in(aside), self._old_files())

    @contextmanager
    def adding(self) -> Iterator[Path]:
        """An empty folder whose files join the set, if all goes well."""
        with self._scratch() as aside:
            yield aside
            new = _files_in(aside)
            self._take(aside, new, self._record.own_files(new))

    def finish(self, grown: Collection[str]) -> None:
        """The end of a transient run, whose files grow no more. Its marker must be there already."""
        grown = list(filter(self._record.owns, grown))
        self._record.expect(self.path, grown)
        with suppress(OSError):  # should it stay, it does no harm beside a finished result
            files.patiently(os.unlink, self.path / files.CHECKPOINT)
        self._record.settle(grown)
        self._tidy()

    def take_unfinished(self) -> None:
        """Move in the result that was finished in the folder beneath."""
        source = self.unfinished()
        new = source._record.own_files(self._set.names)
        try:
            self._take(source.path, new, self._record.own_files(self._set.names))
        except OSError as error:
            raise files.cannot_write(self._shown, error) from None

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        try:
            aside = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=self.path))
            try:
                yield aside
            finally:
                shutil.rmtree(aside, ignore_errors=True)
        except OSError as error:
            raise files.cannot_write(self._shown, error) from None

    def _take(self, source: Path, new: list[str], old: list[str]) -> None:
        """Move the `old` files out, and the `new` ones in. If one will not move, both results are kept whole."""
        names = list(dict.fromkeys(map(_first_name, new)))
        if blocking := self._in_the_way(names):  # somebody saved it while the job ran
            raise self._set_aside(source, new, f"{blocking[0]} was changed by another program")
        self._record.expect(source, names)
        earlier = self._free_name("earlier-result")
        # The marker leaves first and comes last, so that not even a kill leaves a mixture that passes for a result.
        leaving = sorted(old, key=lambda name: name != self._set.marker)
        coming = sorted(new, key=lambda name: name == self._set.marker)
        moves = [(self.path / name, earlier / name) for name in leaving]
        moves += [(source / name, self.path / name) for name in coming]
        try:
            _move_all(moves)
        except BaseException as error:
            left_over = _files_in(earlier)  # only if they would not move back either
            if not left_over:
                shutil.rmtree(earlier, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
            why = f"{Path(error.filename or 'a file').name} cannot be replaced ({error.strerror or error})"
            raise self._set_aside(source, new, why, earlier if left_over else None) from None
        shutil.rmtree(earlier, ignore_errors=True)
        self._tidy()
        self._record.settle(names)

    def _free_name(self, stem: str) -> Path:
        paths = (self.path / f"{stem}-{number}" for number in count(1))
        return next(path for path in paths if not os.path.lexists(path))

    def _set_aside(self, source: Path, new: list[str], why: str, earlier: Path | None = None) -> InputError:
        """Keep a result that cannot take its place, where no later run removes it."""
        kept = self._free_name("new-result")
        for name in new:
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.replace(source / name, kept / name)
            except OSError:  # an open file can still be read; and one that would not move back lies in the folder
                shutil.copyfile(source / name if (source / name).exists() else self.path / name, kept / name)
        (kept / files.CHECKPOINT).unlink(missing_ok=True)
        self._tidy()
        where = f"partly in {self._shown / earlier.name}" if earlier else f"still whole in {self._shown}"
        cause = f"{why}. The earlier result is {where}, and the new one is whole in {self._shown / kept.name}"
        return InputError(str(self._shown), cause, "Use it from there. Close the file before the next run.")

    def _tidy(self) -> None:
        """Remove what killed runs left half written, and folders that have been emptied."""
        for path in self.path.glob(f"{_SCRATCH}*"):
            shutil.rmtree(path, ignore_errors=True)
        beneath = self.path / files.UNFINISHED
        if self._set == files.RUN:
            _remove_half_written(beneath)
            _remove_if_empty([beneath / files.STEPS])
            _remove_half_written(self.path)
            _remove_if_empty(self.path / name for name in files.FOLDERS if self._record.knows(name))
        with suppress(OSError):
            if os.listdir(beneath) in ([], [RECORD]):
                shutil.rmtree(beneath)


def _remove_half_written(folder: Path) -> None:
    patterns = [f"{files.ASIDE}[0-9]*-{name}" for name in (files.CHECKPOINT, files.HISTORY, files.SERIES)]
    patterns.append(f"{files.STEPS}/{files.ASIDE}[0-9]*vtu")
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            with suppress(OSError):
                path.unlink()


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or none."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(exist_ok=True, parents=True)
            files.patiently(os.replace, source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                files.patiently(os.replace, target, source)
        raise
