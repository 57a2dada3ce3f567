"""Fail if any of twin's modules import each other, directly or not, even inside a function."""

import graphlib
import sys

import grimp

graph = grimp.build_graph("twin", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    graphlib.TopologicalSorter(imports).prepare()
except graphlib.CycleError as error:
    sys.exit(f"These modules import each other: {' -> '.join(reversed(error.args[1]))}")
print(f"No import circle among {len(imports)} modules.")
