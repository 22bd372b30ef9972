"""Under mpiexec: the command for each of some case files, so that the libraries are loaded only once."""

import sys

from femheat.cli.app import run_command

ending, *cases = sys.argv[1:]
for case in cases:
    sys.argv = ["femheat", "run", case, "--mpi", "--out", case + ending]
    run_command()
