"""The manual's snippets run, and its references agree with the code."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import femheat as fh
from femheat.problem.schema import case_schema

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]}
FENCE = re.compile(r'^```(\w*)(?: title="(.*?)"|( not-run))?\n(.*?)^```', re.MULTILINE | re.DOTALL)
SCHEMA = case_schema()


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def quoted(words):
    return {word for code in re.findall("`([^`]*)`", words) for word in re.findall(r"\w+", code)}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(not fence[2] for fence in FENCE.findall(text(page)))])
def test_the_snippets_run(page, tmp_path):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, title, skipped, code in FENCE.findall(text(page)):
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True)
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif not skipped:
            command = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = subprocess.run([*command, code], cwd=tmp_path, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables_and_each_picture_once(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "docs/tutorial/notebook.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    assert [sum(kind in output.data for output in outputs) for kind in ("text/html", "image/png")] == [4, 3]
    assert max(output.data["text/plain"].count("\n") for output in outputs) < 12


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", FENCE.sub("", text(page))):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.is_file()
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


# The tables of the schema that each section of the reference describes.
SECTIONS = {
    "The case file": "Problem",
    "Values": "Table",
    "geometry": "Wall Cylinder Sphere Composite MeshFile Layer Part",
    "mesh": "MeshSettings Local",
    "regions": "Region Loss Melting AirGap",
    "boundaries": "Boundary Convection Radiation Place",
    "fluids": "Fluid Inflow",
    "controls": "Control",
    "lines": "Line",
    "building": "Building Flank",
    "fit": "Fit Data",
    "contacts": "Contact",
    "enclosures": "Enclosure",
    "time": "Time",
    "stages": "Stage",
    "probes": "Probe",
    "solver": "Solver Output",
    "reduce": "Reduce Impedance",
}


@pytest.mark.parametrize("section", SECTIONS)
def test_the_reference_has_the_keys_of_the_schema_and_no_others(section):
    tables = SCHEMA["$defs"] | {"Problem": SCHEMA}
    assert set(" ".join(SECTIONS.values()).split()) == set(tables)
    keys = {key: own for name in SECTIONS[section].split() for key, own in tables[name]["properties"].items()}
    (body,) = [part for part in re.split("^#+ ", text("case-file"), flags=re.M) if re.match(rf"\W*{section}\b", part)]
    assert not keys.keys() - quoted(body) - (tables["Table"]["properties"].keys() if section == "fit" else set())
    for first, second in re.findall(r"^\| (`.*?) \|(.*?)\|", body, re.MULTILINE) if "| Key |" in body else ():
        assert quoted(first) <= keys.keys()
        if "| Default |" in body and isinstance(default := keys[min(quoted(first))].get("default"), int | float):
            assert json.loads(second.split()[0].strip("`").replace(",", "")) == default


def test_the_schema_takes_every_shipped_case_and_refuses_mistakes(shell):
    schema = json.loads(shell("schema").stdout)
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    paths = [*ROOT.glob("femheat/examples/*.toml"), *ROOT.glob("meshes/*.toml"), *ROOT.glob("validation/*/*.toml")]
    assert len(paths) > 15
    for path in paths:
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    wall = (ROOT / "femheat/examples/wall.toml").read_text(encoding="utf-8")
    for right, wrong in (("brick.conductivity", "brick.conductivty"), ("layers =", "layer ="), ("= 0.24", "= true")):
        assert not validator.is_valid(tomllib.loads(wall.replace(right, wrong)))


def test_the_python_page_names_the_whole_api():
    assert not set(fh.__all__) - quoted(FENCE.sub("", text("python")))
