"""The layers are import-linter's to hold. Here: no modules import each other in a circle."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("femheat", cache_dir=None)
    # The package itself only names the API, and loads each part when it is first used.
    imports = {module: graph.find_modules_directly_imported_by(module) - {"femheat"} for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
