"""No module imports itself by way of others. `lint-imports` holds the order of the packages."""

from graphlib import TopologicalSorter

import grimp


def test_there_is_no_import_cycle():
    # Imports inside functions count: they hide a cycle, and do not remove it.
    graph = grimp.build_graph("epinvade", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imports).prepare()  # Its error lists the modules of a cycle.
