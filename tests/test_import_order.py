"""The layout that docs/architecture.md describes."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import neo_corrdet

PACKAGE = Path(neo_corrdet.__file__).parent
FILES = sorted(x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py"))
# A layer may import those before it.
ORDER = """
    _version _warn _optional _types _engine _inputs _recording _result _counting
    _nest/files _nest/detectors _nest/compare spike_train_correlation synthetic statistics plotting
"""


def rank(path):
    return next(i for i, layer in enumerate(ORDER.split()) if path.startswith(layer))


def nodes(file):
    return list(ast.walk(ast.parse((PACKAGE / file).read_text("utf-8"))))


def test_data_flows_one_way():
    for file in FILES:
        package = ".".join(["neo_corrdet", *file.parent.parts])
        for node in nodes(file):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                assert name != "neo_corrdet", file
                assert rank("/".join(name.split(".")[1:])) <= rank(file.as_posix()), (file, name)


def test_no_modules_import_each_other():
    """Imports inside a function or under TYPE_CHECKING count too."""
    modules = {".".join(["neo_corrdet", *x.with_suffix("").parts]): x for x in FILES}
    imported = {}
    for module, file in modules.items():
        own = imported.setdefault(module.removesuffix(".__init__"), set())
        for node in nodes(file):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, module.rpartition(".")[0])
                names = (f"{source}.{x.name}" for x in node.names)
                own.update(name if name in modules else source for name in names)
    order = list(graphlib.TopologicalSorter(imported).static_order())  # It raises on a cycle.
    assert order.index("neo_corrdet._engine") < order.index("neo_corrdet.statistics")


def test_an_underscored_attribute_stays_in_its_folder():
    owners, uses = {}, []
    for file in FILES:
        for node in nodes(file):
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                if getattr(node.value, "id", None) in ("self", "cls"):
                    owners.setdefault(node.attr, set()).add(file.parent)
                elif not node.attr.endswith("__") and node.attr not in ("_make", "_replace"):
                    uses.append((file, node.attr))
    assert "_histograms" in owners
    assert [(file, x) for file, x in uses if file.parent not in owners.get(x, {file.parent})] == []
