"""What to do when a library will not load, in the words of the platform at hand."""

import platform
import shlex
import shutil
import subprocess
import sys

# By package manager: its command, the libraries that gmsh links to, and those that let PyVista draw with no display.
_LINUX = {
    "apt-get": (
        "apt-get install",
        "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 libxinerama1 libx11-6 "
        "libgomp1",
        "libegl1 libegl-mesa0 libgl1-mesa-dri",
    ),
    "dnf": (
        "dnf install",
        "mesa-libGLU mesa-libGL libXrender libXcursor libXfixes libXext libXft fontconfig libXinerama libX11 libgomp",
        "mesa-libEGL mesa-dri-drivers",
    ),
}


def _linux_packages() -> tuple[str, str, str] | None:
    return next((own for manager, own in _LINUX.items() if shutil.which(manager)), None)


def remedy_for_gmsh() -> str:
    if sys.platform != "linux":
        return "Install it again: python -m pip install --force-reinstall gmsh."
    if platform.machine() != "x86_64":
        return "gmsh has no wheel for Linux on this processor: install it from conda-forge (python-gmsh), or build it."
    if packages := _linux_packages():
        return f"As root: {packages[0]} {packages[1]}."
    return "Install your distribution's GLU, GL, X11, Xrender, Xcursor, Xfixes, Xft, Xinerama, fontconfig and OpenMP."


def remedy_for_fonts() -> str:
    if shutil.which("apt-get"):
        return "Install one that has; for Chinese, as root: apt-get install fonts-wqy-microhei."
    return "Install one that has, such as Noto Sans CJK for Chinese."


def remedy_for_opengl() -> str:
    if sys.platform == "win32":
        return "It needs OpenGL 3.2. Update the graphics driver, or on a machine with none, install Mesa."
    if sys.platform == "darwin":
        return "It needs OpenGL, which macOS gives only to a user who is logged in at the screen."
    if packages := _linux_packages():
        return f"It needs OpenGL. As root: {packages[0]} {packages[2]}."
    return "It needs OpenGL. Install your distribution's Mesa, with EGL."


def quoted(argument: str) -> str:
    """As it must be typed in this platform's shell."""
    return subprocess.list2cmdline([argument]) if sys.platform == "win32" else shlex.quote(argument)
