"""The validation catches a solver that is broken on purpose.

Each fault is written into a copy of the package. It must show in a number or in the energy balance, not as a crash.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The file, what it says, what it is made to say, and a case that must then miss.
FAULTS = {
    "no radius weight": (
        "mesh/mesh.py",
        "2 * np.pi * first_coordinate",
        "2 + 0 * first_coordinate",
        "layered_cylinder",
    ),
    "a sphere weighted by r": ("mesh/mesh.py", "first_coordinate**2", "first_coordinate", "radiating_ball"),
    "the test function constrained by α": (
        "fem/ties.py",
        "csr_matrix((weight, (node, np.unique(leader, return_inverse=True)[1]))), scale,",
        "csr_matrix((weight * scale[node], (node, np.unique(leader, return_inverse=True)[1]))), scale**0,",
        "half_space_misprints",
    ),
    "α turned over": (
        "fem/terms/catalogue.py",
        'own.number("ratio") or 1.0',
        '1 / (own.number("ratio") or 1.0)',
        "half_space_misprints",
    ),
    "Celsius in T⁴": ("fem/terms/catalogue.py", '["emissivity"], values.scope.offset', '["emissivity"], 0.0', "sfpe_1"),
    "no reflection": ("radiation/radiosity.py", "shared * -reflectivity", "shared * 0.0", "heated_spheres_1d"),
    "λ taken at one point of each cell": (
        "fem/terms/weak_forms.py",
        '"T": np.asarray(field),',
        '"T": np.asarray(field)[:, :1] + 0 * np.asarray(field),',
        "figure_2_real_materials",
    ),
    "Picard stopped early": ("solvers/nonlinear.py", "settings.tolerance * np.ptp", "0.05 * np.ptp", "figure_2"),
    "curved cells taken as straight": ("fem/domain.py", "if curved.any():", "if False:", "cylinder_orders"),
    "anisotropy without its cross terms": (
        "fem/conductivity.py",
        "np.maximum(np.outer(unit[i], unit[k]), np.outer(unit[k], unit[i]))",
        "np.maximum(np.outer(unit[i], unit[k]), np.outer(unit[k], unit[i])) * (1 if i == k else 1e-9)",
        "resistance_alone",
    ),
    "a contact that resists 5 % less": (
        "fem/terms/contact.py",
        "return jump /",
        "return 1.05 * jump /",
        "resistance_alone",
    ),
    "a contact's source on both sides": ("fem/terms/catalogue.py", "source, 0.5)", "source, 1.0)", "source_and_loss"),
    "a surface resistance read as h": (
        "fem/terms/catalogue.py",
        "patch), resistance is not None",
        "patch), False",
        "iso_10211_2",
    ),
    "capacity without density": (
        "fem/terms/storage.py",
        "else [density, specific] if",
        "else [specific] if",
        "nafems_t3",
    ),
    "Crank–Nicolson off centre": (
        "solvers/time/stepping.py",
        '"crank-nicolson": 0.5',
        '"crank-nicolson": 0.55',
        "fixed_steps",
    ),
    "a lax control of the step": (
        "solvers/time/stepping.py",
        "tolerance * slack",
        "tolerance * 100 * slack",
        "adaptive_steps",
    ),
    "no dλ/dT in the tangent": (
        "fem/forms.py",
        "return u * dot(",
        "return 0 * dot(",
        "conductivity_slope",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_the_validation_catches(fault, tmp_path):
    file, right, wrong, case = FAULTS[fault]
    for package in ("femheat", "validation"):
        shutil.copytree(ROOT / package, tmp_path / package)
    source = (path := tmp_path / "femheat" / file).read_text(encoding="utf-8")
    assert right in source, "the fault must be written anew for this code"
    path.write_text(source.replace(right, wrong), encoding="utf-8")
    command = [sys.executable, "-m", "validation", case, "--report", "."]
    copies = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=copies, capture_output=True, timeout=120)
    assert done.returncode == 1
    (found,) = json.loads((tmp_path / "validation.json").read_text())["cases"]
    missed = not all(check["passed"] for check in found["checks"])
    assert missed or "the energy balance misses" in found["failure"], found["failure"]
