"""The rules of docs/architecture.md that import-linter's contracts cannot state."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("fairrec/**/*.py"), *ROOT.glob("pipelines/*.py")])


@pytest.fixture(scope="module")
def trees():
    return {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in SOURCES}


def test_no_modules_import_one_another_in_a_circle():
    graph = grimp.build_graph("fairrec", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


@pytest.mark.slow
def test_no_package_imports_the_private_names_of_another(trees):
    found = []
    for path, tree in trees.items():
        own = path.with_suffix("").parts[1] if path.parts[0] == "fairrec" else None
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fairrec."):
                _, package, *rest = node.module.split(".")
                names = [*rest, *(alias.name for alias in node.names)]
                private = [name for name in names if name[0] == "_" and name[1] != "_"]
                if package != own and private:
                    found.append(f"{path}: {node.module} {private}")
    assert found == []


def test_under_two_annotations_in_a_hundred_are_a_bare_any(trees):
    annotations = [
        ast.unparse(annotation)
        for tree in trees.values()
        for node in ast.walk(tree)
        if (annotation := getattr(node, "annotation", None) or getattr(node, "returns", None))
    ]
    assert annotations.count("Any") < 0.02 * len(annotations)
