"""The route on which pygmsh meshes and scikit-fem assembles, whatever femheat would choose."""

import femheat as fh


def on_plain_route(problem: fh.Problem) -> fh.Problem:
    return problem.replace(
        mesh=problem.mesh.replace(method="gmsh"), solver=problem.solver.replace(assembly="scikit-fem")
    )
