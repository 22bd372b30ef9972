"""What the columns of a file of parameters must hold."""

from femheat.problem.problem import Problem
from femheat.problem.resolving import resolve
from femheat.values.tables.column_units import Expected


def expected_parameters(problem: Problem) -> dict[str, Expected]:
    from femheat.geometry.build import with_model  # it loads SciPy, which `--help` can do without

    return resolve(with_model(problem)[0]).expected_parameters()
