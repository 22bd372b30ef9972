"""Meshes and CAD parts from other programs."""

import contextlib
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from drawn import bar, clashing, tube
from problems import held
from pytest import approx

import femheat as fh
from femheat.simulation.inspection import check_file

SHARED = Path(__file__).parents[3] / "shared" / "meshes"
FLOW = 100 / (0.05 / 200 + 0.05 / 50)  # W/m² along the bar


def solve_bar(path, regions=("near", "far"), ends=("hot", "cold"), geometry=None, **keys):
    materials = {name: {"conductivity": value} for name, value in zip(regions, (200, 50))}
    boundaries = {name: held(value) for name, value in zip(ends, (400, 300))}
    keys = {"length_unit": "mm", "regions": materials, "boundaries": boundaries} | keys
    return fh.solve(fh.Problem(geometry=fh.MeshFile(path=path, **(geometry or {})), **keys))


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(("version", "everything"), [(2.2, 0), (4.1, 0), (4.1, 1)])
def test_one_mesh_in_every_msh_format(tmp_path, version, binary, everything):
    path = bar(tmp_path / "bar.msh", MshFileVersion=version, Binary=binary, SaveAll=everything)
    assert solve_bar(path).heat_flow == approx({"hot": FLOW * 1e-4, "cold": -FLOW * 1e-4})
    assert solve_bar(path, ("1", "FAR"), ("1", "2")).heat_flow["2"] == approx(-FLOW * 1e-4)
    with pytest.raises(fh.InputError, match=r"Did you mean 'cold'\? The boundaries are: hot, cold"):
        solve_bar(path, ends=("hot", "colt"))
    with pytest.raises(fh.InputError, match="shares cells"):
        solve_bar(path, ("near", "all"))


def test_msh_2_with_save_all_has_no_groups_and_says_so(tmp_path):
    path = bar(tmp_path / "bar.msh", MshFileVersion=2.2, SaveAll=1)
    with pytest.raises(fh.InputError, match="save-all"):
        solve_bar(path)
    assert solve_bar(path, ["body"], ("left", "right")).heat_flow["left"] == approx(20)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("dim", "cells"), [(2, "simplices"), (2, "boxes"), (2, "mixed"), (3, "simplices"), (3, "boxes"), (3, "mixed")]
)
@pytest.mark.parametrize("ending", ["msh", "inp", "med"])
def test_every_shape_of_cell_conforms(tmp_path, dim, cells, order, ending):
    if ending != "msh" and cells == "mixed" and dim == 3:
        pytest.skip("gmsh writes pyramids to MSH alone")
    path = bar(tmp_path / f"bar.{ending}", dim, cells, order, SecondOrderIncomplete=ending != "msh")
    result = solve_bar(path)
    assert result.heat_flow["hot"] == approx(FLOW * 0.01 ** (dim - 1))
    assert not result.warnings


@pytest.mark.parametrize("recombine", [False, True])
@pytest.mark.parametrize("incomplete", [0, 1])
def test_curved_wedges_and_hexahedra_stay_curved(tmp_path, recombine, incomplete):
    geometry = fh.MeshFile(path=tube(tmp_path / "tube.msh", recombine, SecondOrderIncomplete=incomplete))
    result = fh.solve(
        fh.Problem(
            geometry=geometry, regions={"tube": {"conductivity": 3}}, boundaries={"inner": held(50), "outer": held(0)}
        )
    )
    assert result.regions["tube"]["volume"] == approx(3 * np.pi / 8, rel=1e-5)
    assert result.heat_flow["inner"] == approx(np.pi / 4 * 150 / np.log(2), rel=1e-4)


@pytest.mark.parametrize("ending", ["vtu", "xdmf"])
def test_integer_tags_and_a_node_that_no_cell_uses(tmp_path, ending):
    points = np.array([[0, 0], [50, 0], [7, 7], [100, 0], [0, 10], [50, 10], [100, 10.0]])
    cells = [("quad", [[0, 1, 5, 4]]), ("triangle", [[1, 3, 6], [1, 5, 6]]), ("line", [[0, 4], [3, 6]])]
    data = {"part": [[5], [6, 6], [1, 2]], "owner": [[0], [0, 1], [0, 0]]}
    meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), cells, cell_data=data).write(path := tmp_path / f"bar.{ending}")
    assert solve_bar(path, "56", "12", {"tags": "part"}).heat_flow["1"] == approx(FLOW * 0.01)
    with pytest.raises(fh.InputError, match="several arrays"):
        solve_bar(path, "56", "12")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("ending", ["unv", "bdf", "vtk"])
def test_formats_that_a_library_reads(tmp_path, ending, order):
    path = bar(tmp_path / f"bar.{ending}", order=order, SaveAll=ending != "unv", SaveElementTagType=1)
    regions, ends = {"unv": (("near", "far"), ("hot", "cold"))}.get(ending, ("12", ()))
    boundaries = {
        name: fh.Boundary(temperature=T, on=[{"x": x}]) for name, T, x in (("hot", 400, 0), ("cold", 300, 100))
    }
    result = solve_bar(path, regions, ends, **({} if ends else {"boundaries": boundaries}))
    assert result.heat_flow["hot"] == approx(FLOW * 1e-4, rel=1e-5)


def _piece(x, tag):
    def array(kind, name, values, width=1):
        return (
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}" format="ascii">{values}</DataArray>'
        )

    points = array("Float64", "Points", f"{x} 0 0 {x + 50} 0 0 {x + 50} 10 0 {x} 10 0", 3)
    cells = array("Int32", "connectivity", "0 1 2 3") + array("Int32", "offsets", 4) + array("UInt8", "types", 9)
    body = f"<Points>{points}</Points><Cells>{cells}</Cells><CellData>{array('Int32', 'part', tag)}</CellData>"
    return f'<Piece NumberOfPoints="4" NumberOfCells="1">{body}</Piece>'


def test_the_pieces_of_a_vtu_file_are_joined(saved):
    text = (
        f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{_piece(0, 5)}{_piece(50, 6)}</UnstructuredGrid></VTKFile>'
    )
    assert solve_bar(saved(text, "bar.vtu"), "56", ("left", "right")).heat_flow["left"] == approx(FLOW * 0.01)


def test_xdmf_with_quadratic_cells_of_mixed_types(tmp_path):
    mesh = meshio.read(bar(tmp_path / "bar.msh", dim=2, order=2), "gmsh")
    tags = {"f": mesh.cell_data["gmsh:physical"]}
    meshio.Mesh(mesh.points, mesh.cells, cell_data=tags).write(tmp_path / "bar.xdmf")
    assert "Mixed" in (tmp_path / "bar.xdmf").read_text()
    assert sizes_of(tmp_path / "bar.xdmf") == approx([50 * 10, 50 * 10])


def test_xdmf_that_counts_its_nodes_from_one(tmp_path):
    (tmp_path / "a.xdmf").write_text(
        """<Xdmf><Domain><Grid><Topology TopologyType="Triangle" BaseOffset="1">
        <DataItem Dimensions="3" NumberType="Int">1 2 3</DataItem></Topology><Geometry GeometryType="XY">
        <DataItem Dimensions="8">0 0 3 0 0 2 9 9</DataItem></Geometry></Grid></Domain></Xdmf>"""
    )
    assert sizes_of(tmp_path / "a.xdmf") == approx([3])


TWO_QUADS = """<Xdmf><Domain><Grid><Topology Type="Quadrilateral" {order}>
<DataItem Dimensions="2 4" NumberType="Int">0 1 4 3 1 2 5 4</DataItem></Topology><Geometry Type="XY">
<DataItem Dimensions="6 2">0 0 50 0 100 0 0 10 50 10 100 10</DataItem></Geometry>{sets}</Grid></Domain></Xdmf>"""


def with_sets(path, order="", **sets):
    template = '<Set Name="{}" Type="{}"><DataItem Dimensions="{}" NumberType="Int">{}</DataItem></Set>'
    rows = (template.format(name, kind, len(members.split()), members) for name, (kind, members) in sets.items())
    path.write_text(TWO_QUADS.format(order=order, sets="".join(rows)))
    return path


def test_xdmf_sets_count_where_the_case_names_them(tmp_path):
    sets = {"far": ("Cell", "1"), "near": ("Cell", "0"), "hot": ("Node", "0 3"), "cold": ("Node", "5 2")}
    path = with_sets(tmp_path / "a.xdmf", rim=("Face", "0"), **sets)
    result = solve_bar(path, probes={"joint": [50, 5]})
    assert result.heat_flow["hot"] == approx(FLOW * 0.01) and result.probes["joint"] == approx(400 - FLOW * 0.05 / 200)
    assert "such as 'rim', are not read" in result.warnings[0]
    assert sizes_of(path) == approx([1000])
    with pytest.raises(fh.InputError, match="set 'far' has members that its grid lacks"):
        solve_bar(with_sets(path, far=("Cell", "2")))


def test_xdmf_with_an_order_of_its_own_is_refused_by_name(tmp_path):
    assert sizes_of(with_sets(tmp_path / "a.xdmf", 'Order="0 1 2 3"')) == approx([1000])
    with pytest.raises(fh.InputError, match="an Order of its own"):
        sizes_of(with_sets(tmp_path / "a.xdmf", 'Order="0 1 3 2"'))


def sizes_of(path):
    return sorted(region["volume"] for region in check_file(fh.MeshFile(path=path))["regions"].values())


def test_xdmf_with_its_boundaries_in_a_second_file(tmp_path):
    points = np.array([[0, 0], [50, 0], [100, 0], [0, 10], [50, 10], [100, 10.0]])
    meshio.Mesh(points, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])], cell_data={"f": [[5, 6]]}).write(tmp_path / "a.xdmf")
    meshio.Mesh(points, [("line", [[0, 3], [2, 5]])], cell_data={"f": [[1, 2]]}).write(tmp_path / "ends.xdmf")
    result = solve_bar(tmp_path / "a.xdmf", "56", "12", {"tag_files": ["ends.xdmf"]})
    assert result.heat_flow["1"] == approx(FLOW * 0.01)


def test_exodus_blocks_are_regions(tmp_path):
    import pyvista
    from vtkmodules.vtkIOExodus import vtkExodusIIWriter

    grid = pyvista.ImageData(dimensions=(3, 2, 2), spacing=(50, 10, 10)).to_hexahedra()
    grid.cell_data["ObjectId"] = np.array([10, 20], np.int32)
    writer = vtkExodusIIWriter()
    writer.SetFileName(str(tmp_path / "bar.e"))
    writer.SetInputData(grid)
    writer.Write()
    assert solve_bar(tmp_path / "bar.e", ("10", "20"), ("left", "right")).heat_flow["left"] == approx(FLOW * 1e-4)


ABAQUS = """** A ring, from the heat-transfer module
*Part, name=Ring
*Node
 1, 1., 0.
 2, 2., 0.
 3, 2., 1.
 4, 1., 1.
 9, 1., 3.
 10, 2., 3.
*Element, type=DCAX4
1, 1, 2, 3, 4
2, 4, 3,
   10, 9
*Elset, elset=Béton, generate
 1, 2, 1
*End Part
*Instance, name=Ring-1, part=Ring
*End Instance
*Nset, nset=Floor, instance=Ring-1
 1, 2
*Elset, elset=_Roof_S3, internal
 2,
*Surface, type=ELEMENT, name=Roof
_Roof_S3, S3
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
def test_abaqus_sets_and_surfaces(tmp_path, encoding):
    (path := tmp_path / "ring.inp").write_bytes(ABAQUS.replace("\n", "\r\n").encode(encoding))
    result = solve_bar(path, ["béton"], ("floor", "Roof"), length_unit="m")
    assert result.heat_flow["floor"] == approx(200 * 3 * np.pi * 100 / 3)
    path.write_bytes(ABAQUS.replace("*End Instance", "5, 0, 0\n*End Instance").encode(encoding))
    result = solve_bar(path, ["béton"], ("floor", "Roof"), length_unit="m")
    assert result.heat_flow["floor"] == approx(200 * 13 * np.pi * 100 / 3)


@pytest.mark.slow
def test_a_bar_in_millimetres_reports_metres_and_its_power(shell):
    bar(shell.folder / "bar.msh")
    text = 'length_unit = "mm"\ngeometry = { kind = "file", path = "bar.msh" }\n'
    done = shell(
        "run",
        shell.case(text + "regions.all = { conductivity = 237, power = 4 }\nboundaries.hot.temperature = 20"),
        "--out",
        "out",
    )
    assert shell.json()["regions"]["all"]["max"] == approx(20 + 4 * 0.1 / (2 * 237 * 1e-4))
    assert "100 × 10 × 10 mm" in done.stdout and "Total power (W)" in done.stdout


@pytest.mark.parametrize("dim", [2, 3])
def test_boxes_meshed_apart_are_reported(tmp_path, dim):
    path = bar(tmp_path / "bar.msh", dim, joined=False)
    assert "share no nodes" in solve_bar(path).warnings[0]
    with pytest.raises(fh.InputError, match="share no nodes"):
        solve_bar(path, ends=["hot"])


@pytest.mark.parametrize(
    ("ending", "unit", "metres"), [("step", "mm", 1e-3), ("step", "m", 1e-3), ("brep", "cm", 1e-2)]
)
def test_cad_solids_are_bonded_and_keep_their_units(tmp_path, ending, unit, metres):
    path = bar(tmp_path / f"bar.{ending}", joined=False)
    end = fh.Boundary(temperature=300, on=[{"x": f"{100 * metres} m"}])
    result = solve_bar(path, ("solid1", "solid2"), length_unit=unit, boundaries={"face1": held(400), "end": end})
    assert result.heat_flow["end"] == approx(-FLOW * 1e-4 * metres / 1e-3)


def test_solids_keep_their_names_and_their_numbers(tmp_path):
    path = bar(tmp_path / "bar.step", joined=False)
    text = re.sub(r"\s*\n\s*(?=[^#E\s])", "", path.read_text())
    for number, name in ((1, "Al/Si plate"), (2, "steel")):
        text = re.sub(rf"Open CASCADE STEP translator [\d. ]+ \d+\.{number}\'", f"{name}'", text)
    path.write_text(text)
    assert list(check_file(fh.MeshFile(path=path))["regions"]) == ["Al/Si plate", "steel"]
    for names in (("Al/Si plate", "steel"), ("solid1", "solid2")):
        assert solve_bar(path, names, ("left", "right")).heat_flow["left"] == approx(FLOW * 1e-4)


def test_solids_that_overlap_and_surface_bodies_get_a_warning(tmp_path):
    warnings = " ".join(check_file(fh.MeshFile(path=clashing(tmp_path / "a.step")))["warnings"])
    assert "overlap, in 20.00%" in warnings and "surface bodies" in warnings


def test_a_step_file_in_other_units(tmp_path):
    path = bar(tmp_path / "bar.step")
    path.write_text(path.read_text().replace(".MILLI.,.METRE.", ".CENTI.,.METRE."))
    assert solve_bar(path, ("solid1", "solid2"), ("left", "right")).summary()["size"] == approx([1, 0.1, 0.1])


@pytest.mark.slow
def test_only_a_geo_file_is_a_script_and_only_when_allowed(shell):
    marker = shell.folder / "ran"
    script = f'Printf("ran") > "{marker.as_posix()}";\nSetFactory("OpenCASCADE");\nRectangle(1) = {{0, 0, 0, 2, 1}};\n'
    for name in ("a.geo", "a.msh", "a.step", "a.brep", "a.inp", "good.msh.opt", "good.step.opt"):
        shell.case(script, name)
    for name in ("a.geo", "a.msh", "a.step", "a.brep", "a.inp"):
        with pytest.raises(fh.InputError, match=r"geometry\.path"):
            solve_bar(shell.folder / name)
    solve_bar(bar(shell.folder / "good.msh"))
    solve_bar(bar(shell.folder / "good.step"), ("solid1", "solid2"), ["left"])
    shell("run", shell.case('geometry = { kind = "file", path = "a.geo", allow_scripts = true }'), status=2)
    assert not marker.exists()
    assert "[regions.body]" in shell("check", "a.geo", "--allow-scripts").stdout and marker.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {}),
        ("a.msh", {"Binary": 1}),
        ("a.msh", {"MshFileVersion": 2.2}),
        ("a.msh", {"MshFileVersion": 2.2, "Binary": 1}),
        ("a.inp", {}),
        ("a.med", {}),
        ("a.step", {}),
        ("a.unv", {}),
        ("a.vtk", {}),
    ],
)
def test_a_truncated_file_is_refused(tmp_path, name, options):
    path = bar(tmp_path / name, **options)
    whole = path.read_bytes()
    for length in (0, 30, len(whole) // 3, 2 * len(whole) // 3):
        path.write_bytes(whole[:length])
        with pytest.raises(fh.InputError):
            solve_bar(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "options"),
    [
        *(("msh", {"Binary": binary, "MshFileVersion": version}) for binary in (0, 1) for version in (2.2, 4.1)),
        ("inp", {}),
        *(pytest.param(ending, {}, marks=pytest.mark.slow) for ending in ("unv", "bdf", "vtk")),
    ],
)
def test_a_corrupt_file_gives_one_of_femheats_errors_or_a_balanced_result(tmp_path, ending, options):
    path, random = bar(tmp_path / f"a.{ending}", 2, **options), np.random.default_rng(0)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for _ in range(60 if ending in ("msh", "inp") else 15):
        damaged = whole.copy()
        damaged[random.integers(len(whole))] = random.choice([*b"09- \n\x7f\xff"])
        path.write_bytes(damaged.tobytes())
        with contextlib.suppress(fh.FemheatError), np.errstate(all="ignore"):
            found = check_file(fh.MeshFile(path=path))
            regions, ends = list(found["regions"])[:2], list(found["boundaries"])[:2]
            assert solve_bar(path, regions, ends).imbalance < 1e-4


@pytest.mark.parametrize(
    "text",
    [
        "2.2 0 8\n$EndMeshFormat\n$Nodes\n1000000000\n1 0 0 0\n",
        "4.1 0 8\n$EndMeshFormat\n$Nodes\n1 1000000000 1 1000000000\n3 1 0 1000000000\n1\n",
    ],
)
def test_a_header_that_claims_a_billion_nodes(tmp_path, text):
    (path := tmp_path / "a.msh").write_text(f"$MeshFormat\n{text}$EndNodes\n$Elements\n0\n$EndElements\n")
    with pytest.raises(fh.InputError, match="claims 1,000,000,000"):
        solve_bar(path)


def test_names_stay_text_and_the_starter_case_runs(shell):
    name = "../[red]<b>$x$ \\ é, =1"
    path = bar(shell.folder / "my bar.msh", 2)
    path.write_text(path.read_text().replace("near", name).replace("hot", name), encoding="utf-8")
    done = shell("run", shell.case(shell("check", "my bar.msh").stdout), "--out", "out", "--plot")
    assert name in shell.json()["regions"] and "[red]" in done.stdout
    assert {each.name for each in shell.folder.iterdir()} == {"my bar.msh", "case.toml", "out"}
    assert meshio.read(shell.folder / "out/field.vtu").point_data["temperature"] == approx(20)


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.is_dir(), reason="the meshes of other projects are not beside this checkout")
def test_meshes_of_other_projects():
    volumes = []
    patterns = ("meshio__*", "feenox__two-*", "feenox__slab-*", "elmer-*", "petsc__*", "calculix__*", "juliafem__rod_*")
    for path in (path for pattern in patterns for path in SHARED.glob(pattern)):
        for name in ("Hex20", "Hex27", "Penta15", "Penta6", "Pyramid13", "Tet10") if path.suffix == ".med" else [None]:
            found = check_file(fh.MeshFile(path=path, name=name))
            regions = {region: {"conductivity": 3, "source": 10} for region in found["regions"]}
            result = fh.solve(
                fh.Problem(
                    geometry=fh.MeshFile(path=path, name=name),
                    regions=regions,
                    boundaries=dict.fromkeys(found["anchors"], held(0)),
                )
            )
            assert result.imbalance < 1e-8 and all("nothing joins" in warning for warning in result.warnings)
            volumes += [result.regions["ROD"]["volume"]] if name else []
    assert volumes == approx([volumes[0]] * 6)
