"""A call flows one way through the folders, in the order of the manual's table."""

import ast
import dis
import graphlib
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import pyomo_fuzzy as pf
from pyomo_fuzzy.methods import solving
from pyomo_fuzzy.methods.options import Option
from pyomo_fuzzy.methods.steps.method import Method
from tests.support import models

PACKAGE = Path(pf.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
MODULES = {".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}


def imports(name):
    """Yield the modules of the package that a module imports, or takes a name from."""
    for node in ast.walk(ast.parse(MODULES[name].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            paths = [[alias.name] for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = ["pyomo_fuzzy", *name.split(".")[: -node.level]] if node.level else []
            source = ".".join(filter(None, [*parents, node.module]))
            paths = [[f"{source}.{alias.name}", source] for alias in node.names]
        else:
            continue
        for candidates in paths:
            yield from [module for module in map(module_at, candidates) if module][:1]


def module_at(path):
    name = path.removeprefix("pyomo_fuzzy.")
    if name == path:
        return None
    return next((module for module in (name, f"{name}.__init__") if module in MODULES), None)


def test_each_folder_imports_only_from_those_above_it():
    folders = re.findall(r"^\| `(\w+)/`", PAGE, re.MULTILINE)
    assert set(folders) == {name.split(".")[0] for name in MODULES if "." in name}
    rank = {folder: place for place, folder in enumerate(folders)}
    for name in MODULES.keys() - {"__init__", "moved"}:  # These two gather from every folder.
        for source in imports(name):
            assert rank.get(source.split(".")[0], -1) <= rank.get(name.split(".")[0], -1), name


def test_only_the_entry_points_know_of_fuzzy_data():
    users = set()
    for name in MODULES:
        sources = {source for source in imports(name) if source.startswith("defuzzify.")}
        if sources and not name.startswith("defuzzify."):
            assert sources == {"defuzzify.__init__"}, name
            users.add(name)
    others = {name for name in users if not name.startswith(("transformations.", "analysis."))}
    assert others == {"methods.solving", "pipelines.solver"}


def test_no_folder_has_more_than_16_files():
    sizes = Counter(path.parent for path in MODULES.values())
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}


def test_there_is_no_import_cycle():
    order = graphlib.TopologicalSorter({name: set(imports(name)) for name in MODULES})
    assert len(list(order.static_order())) == len(MODULES)


def test_solve_and_sweep_learn_of_an_option_from_its_method(monkeypatch):
    seen, default = [], solving.METHODS["max_min"]

    def run(session, options):
        seen.append(options["mood"])
        return default.run(session, options)

    monkeypatch.setitem(solving.METHODS, "moody", Method((Option("mood", "How", str.upper),), run))
    pf.sweep(models.example_48(), [{"mood": "calm"}, {}], method="moody", mood="glad")
    assert seen == ["CALM", "GLAD"]
    with pytest.raises(pf.FuzzyOptionError, match="mood='calm' does not apply"):
        pf.solve(models.example_48(), mood="calm")


def test_no_jump_inside_a_journal_escapes_it():
    """See `Journal`. Python takes Ctrl-C at a jump back, so each must have a handler."""

    def jumps_without_handler(code):
        bytecode = dis.Bytecode(code)
        if (handled := getattr(bytecode, "exception_entries", None)) is not None:  # From 3.11 on
            for step in (step for step in bytecode if step.opname == "JUMP_BACKWARD"):
                if not any(entry.start <= step.offset < entry.end for entry in handled):
                    yield code.co_firstlineno, step.positions.lineno or 0
        for inner in filter(inspect.iscode, code.co_consts):
            yield from jumps_without_handler(inner)

    journals = 0
    for path in MODULES.values():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        jumps = list(jumps_without_handler(compile(tree, path, "exec")))
        for node in ast.walk(tree):
            if isinstance(node, ast.With) and "Journal()" in " ".join(map(ast.unparse, node.items)):
                journals += 1
                inside = [at for first, at in jumps if first < node.lineno < at <= node.end_lineno]
                assert not inside, path
    assert journals > 10
