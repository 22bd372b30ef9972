"""Runs gmsh in a child process, because it can hang or abort, keeps global state and resets signal handlers."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from femheat.errors import FemheatError, MeshError

Answer = TypeVar("Answer")
LIBRARIES = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libx11-6 "
    "libgomp1"
)
_lock = threading.Lock()
_children: dict[int, subprocess.Popen[bytes]] = {}  # by the parent's process id, so that a fork starts its own


def in_gmsh(task: Callable[..., Answer], *arguments: Any, timeout: float) -> Answer:
    """Call `task(geometry, *arguments)` in the child, with a fresh pygmsh OpenCASCADE geometry."""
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
        finally:
            if not replies or isinstance(replies[0], FemheatError):
                _stop()
    if hung:
        cause = f"gmsh was still running after {timeout:g} s, and was stopped"
        raise MeshError("mesh", cause, "Look for shapes that cross or barely touch, or raise mesh.timeout.")
    if not replies:
        cause = f"gmsh crashed with status {child.returncode}"
        raise MeshError("mesh", cause, "Look for shapes that cross or barely touch, or try another mesh.size.")
    if isinstance(replies[0], FemheatError):
        raise replies[0]
    return replies[0]


def _child() -> subprocess.Popen[bytes]:
    child = _children.get(os.getpid())
    if child is None or child.poll() is not None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-P", "-c", "from femheat.geometry.worker import serve; serve()"]
        pipe = subprocess.PIPE
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
        _children[os.getpid()] = child
    return child


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        child.kill()
        child.wait()
        for stream in (child.stdin, child.stdout):
            with suppress(OSError):
                assert stream
                stream.close()


def serve() -> None:
    """The child's side: answer requests until the parent goes away."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # OpenCASCADE prints to standard output whatever gmsh is told
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError):
        while True:
            pickle.dump(_answer(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _answer(request: bytes) -> Any:
    try:
        import gmsh
        import pygmsh
    except (ImportError, OSError) as error:
        remedy = f"On Debian or Ubuntu: apt-get install {LIBRARIES}. A 1d model needs no gmsh."
        return MeshError("geometry", f"gmsh cannot be loaded: {error}", remedy)
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.add("femheat")
        task, arguments = pickle.loads(request)
        return task(pygmsh.occ.Geometry(), *arguments)
    except FemheatError as error:
        return error
    except Exception as error:  # gmsh raises nothing more specific
        return MeshError("mesh", f"gmsh failed: {error}", "Check the shapes, or try a smaller mesh.size.")
    finally:
        gmsh.finalize()
