"""Runs gmsh in a child process, because it can hang or abort, keeps global state and resets signal handlers."""

import atexit
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from femheat.errors import FemheatError, MeshError
from femheat.machine import child_environment, end_with, has_memory_cap
from femheat.remedies import remedy_for_gmsh

Answer = TypeVar("Answer")
_OUT_OF_MEMORY = "Use a larger mesh.size, or close other programs."
_LAST_WORDS = 2.0  # seconds for a child that has closed its pipe to end, and so tell its status
_lock = threading.Lock()
_children: dict[int, subprocess.Popen[bytes]] = {}  # by the parent's process id, so that a fork starts its own


class MachineError(MeshError):
    """gmsh failed for a reason that is no fault of the shape."""


def in_gmsh(task: Callable[..., Answer], *arguments: Any, timeout: float) -> Answer:
    """Call `task(geometry, *arguments)` in the child, with a fresh pygmsh OpenCASCADE geometry."""
    return in_child(_with_gmsh, pickle.dumps((task, arguments)), timeout=timeout)


def in_child(task: Callable[..., Any], *arguments: Any, timeout: float) -> Any:
    """Call `task(*arguments)` in the child. Any library that may crash on a bad file can be kept there."""
    request = pickle.dumps((task, arguments))
    with _lock:
        child = _child()
        replies: list[Any] = []

        def converse() -> None:
            assert child.stdin and child.stdout
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump(request, child.stdin)
                child.stdin.flush()
                replies.append(pickle.load(child.stdout))

        listener = threading.Thread(target=converse, daemon=True)
        listener.start()
        try:
            listener.join(timeout)
            hung = listener.is_alive()
            if not (hung or replies):
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_LAST_WORDS)
            status = child.returncode
        finally:
            if not replies or isinstance(replies[0], Exception):
                _stop()
    if hung:
        cause = f"gmsh was still running after {timeout:g} s, and was stopped"
        raise MeshError("mesh", cause, "Look for shapes that cross or barely touch, or raise mesh.timeout.")
    if not replies:
        raise _death(status)
    if isinstance(replies[0], Exception):
        raise replies[0]
    return replies[0]


def _death(status: int | None) -> MeshError:
    if sys.platform != "win32" and status in (-signal.SIGKILL, -signal.SIGTERM):
        return MachineError("mesh", "gmsh was killed, most likely for lack of memory", _OUT_OF_MEMORY)
    remedy = "Look for shapes that cross or barely touch, or try another mesh.size."
    if has_memory_cap():  # under one, gmsh aborts where it finds no room
        remedy += " It may also have met this process's limit on memory."
    return MeshError("mesh", f"gmsh crashed with status {status}", remedy)


def _child() -> subprocess.Popen[bytes]:
    child = _children.get(os.getpid())
    if child is None or child.poll() is not None:
        command = [sys.executable, "-P", "-c", f"from femheat.geometry.drawn.worker import serve; serve({os.getpid()})"]
        pipe = subprocess.PIPE
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=child_environment())
        _children[os.getpid()] = child
    return child


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        child.kill()
        child.wait()
        for stream in (child.stdin, child.stdout):
            if stream:
                with suppress(OSError):
                    stream.close()


def serve(parent: int) -> None:
    """The child's side: answer requests until the parent goes away."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # OpenCASCADE prints to standard output whatever gmsh is told
    end_with(parent)
    with suppress(EOFError):
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


def _answer(request: bytes) -> Any:
    task, arguments = pickle.loads(request)
    try:
        return task(*arguments)
    except Exception as error:  # the parent raises it
        return error


def _with_gmsh(request: bytes) -> Any:
    try:
        import gmsh
        import pygmsh
    except (ImportError, OSError) as error:
        return MachineError(
            "geometry", f"gmsh cannot be loaded: {error}", f"{remedy_for_gmsh()} A 1d model needs none."
        )
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("femheat")
        task, arguments = pickle.loads(request)
        return task(pygmsh.occ.Geometry(), *arguments)
    except FemheatError as error:
        return error
    except Exception as error:  # gmsh raises nothing more specific
        if isinstance(error, MemoryError) or re.search("bad_alloc|bad allocation|memory", str(error), re.IGNORECASE):
            return MachineError("mesh", "gmsh ran out of memory", _OUT_OF_MEMORY)
        if isinstance(error, OSError):  # a part passes through a temporary file
            return MachineError("mesh", f"gmsh's files cannot be written: {error}", "Make room for temporary files.")
        return MeshError("mesh", f"gmsh failed: {error}", "Check the shapes, or try a smaller mesh.size.")
    finally:
        gmsh.finalize()
