"""Pyomo's private names stand in the `internals.py` files alone, and Pyomo still has each."""

import ast
import importlib
import re
from functools import cache
from pathlib import Path

import pyomo
import pytest

import pyomo_fuzzy as pf

PACKAGE = Path(pf.__file__).parent
PYOMO = Path(pyomo.__file__).parent
PRIVATE = re.compile(r"_[a-zA-Z]\w*")
ON_ENDINGS = (".endswith", ".removesuffix")

# For each internals.py, its private names under the modules of Pyomo that must have them.
RELIED_ON = {
    "modeling": {
        "core.base.var": "_lb _ub _units",
        "core.base.component": "_index",
        "core.base.indexed_component": "_data",
        "core.base.constraint": "_pprint",
        "core.base.objective": "_pprint",
        "core.base.param": "_value _units _pprint _validate_value _getitem_when_not_present "
        "_setitem_when_not_present _setitem_impl",
        "mpec.complementarity": "_args",
    },
    "glpk": {
        "contrib.solver.common.base": "_map_results",
        "contrib.solver.common.solution_loader": "_pyomo_model _collect_and_clear_import_suffixes",
        "core.base.PyomoModel": "_smap _smap_id",
    },
    "solvers/interfaces": {
        "common.tempfiles": "_context_stack",
        "contrib.appsi.solvers.gurobi": "_reinit _callback_func _model _last_results_object",
        "contrib.solver.common.base": "_map_results _active_config",
        "contrib.solver.solvers.gurobi.gurobi_persistent": "_callback_func _solver_model",
        "contrib.solver.solvers.highs": "_solver_model _last_results_object",
        "opt.base.solvers": "_extract_version _smap _apply_solver _soln_file",
        "opt.solver.shellcmd": "_version_timeout _rc _log",
        "solvers.plugins.solvers.CBCplugin": "_get_version _soln_file",
        "solvers.plugins.solvers.GAMS": "_parse_dat_results _parse_gdx_results",
        "solvers.plugins.solvers.gurobi_direct": "_manage_env _callback_func _pyomo_model",
        "solvers.plugins.solvers.xpress_direct": "_set_instance _solver_model",
    },
}
# These are in interfaces that the oldest Pyomo that is supported lacks, or has in another form.
RELIED_ON_FROM_6_11 = {
    "contrib.solver.solvers.scip.base": "_operator_map",
    "contrib.solver.solvers.ipopt": "_run_ipopt",
    "contrib.solver.solvers.xpress.xpress_base": "_apply_solver_controls",
    "contrib.solver.solvers.xpress.xpress_persistent": "_xp_prob",
}
# What every transformation has to implement, the end of a name that pyomo.dae gives its rows, and
# the methods of a NamedTuple.
NOT_PRIVATE = {"_apply_to", "_cont_eq", "_replace", "_fields", "_make", "_asdict"}


@cache
def names_in(path):
    """Return the private names that a file of Pyomo's defines, or reads as attributes."""
    text = path.read_text(encoding="utf-8")
    return set(re.findall(r"(?:\.|def |class |^|['\"])(_[a-zA-Z]\w*)", text, re.MULTILINE))


@cache
def pyomos_names():
    folders = "common core/base core/expr dae gdp mpec opt repn solvers/plugins contrib/solver "
    folders += "contrib/appsi contrib/fbbt"
    paths = [path for folder in folders.split() for path in (PYOMO / folder).rglob("*.py")]
    return set().union(*(names_in(path) for path in paths if "tests" not in path.parts))


def inherited_names(cls):
    """Return the private names of the classes of Pyomo's from which `cls` derives."""
    bases = [base for base in cls.__mro__ if base.__module__.startswith("pyomo.")]
    # A wheel of Pyomo may have a module compiled, beside its source.
    paths = {PYOMO.parent.joinpath(*base.__module__.split(".")) for base in bases}
    return set().union(*(names_in(path.with_suffix(".py")) for path in paths))


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def own_names(tree):
    """Yield the private methods, fields and attributes of `self` that the code in `tree` has."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and is_self(node.value):
            yield node.attr
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                if isinstance(member, ast.FunctionDef):
                    yield member.name
                elif isinstance(member, ast.AnnAssign):
                    yield member.target.id


@cache
def declared_fields():
    """Return the private fields of the package's dataclasses, which other files may read."""
    texts = [path.read_text(encoding="utf-8") for path in PACKAGE.rglob("results/*.py")]
    return set(re.findall(r"^    (_\w+): ", "\n".join(texts), re.MULTILINE))


def pieces_of_text(tree):
    """Yield the strings that are only a part of a name, as in ``name.endswith("_options")``."""
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            yield from node.values
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(ON_ENDINGS):
            yield from ast.walk(node)


def foreign_names(tree):
    """Yield the attributes of other objects, the strings, and what is imported from Pyomo."""
    own = set(own_names(tree)) | declared_fields()
    pieces = set(pieces_of_text(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr not in own:
            yield node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            if node.value not in own and node not in pieces:
                yield node.value
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pyomo."):
            yield from node.module.split(".")
            yield from (alias.name for alias in node.names)


def private_names_used(source, classes=()):
    """Return Pyomo's private names in `source`, whose top-level classes are among `classes`."""
    tree = ast.parse(source)
    used = set(foreign_names(tree)) & pyomos_names()
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            for cls in classes:  # A mixin gets Pyomo's names through the classes that use it.
                if node.name in [base.__name__ for base in cls.__mro__]:
                    used |= set(own_names(node)) & inherited_names(cls)
    return {name for name in used if PRIVATE.fullmatch(name)} - NOT_PRIVATE


def used_by(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
    classes = [cls for cls in vars(module).values() if isinstance(cls, type)]
    return private_names_used(path.read_text(encoding="utf-8"), classes)


def test_no_private_name_of_pyomo_is_used_elsewhere():
    paths = [path for path in PACKAGE.rglob("*.py") if path.name != "internals.py"]
    found = {str(path.relative_to(PACKAGE)): used_by(path) for path in paths}
    assert {name: used for name, used in found.items() if used} == {}


@pytest.mark.parametrize(
    "source",
    [
        "row._expr",
        "getattr(row, '_expr')",
        "vars(row).get('_expr')",
        "from pyomo.core import _expr",
        "class FuzzyConstraint:\n    def f(self): return self._expr",
    ],
)
def test_a_private_name_is_found_in_every_spelling(source):
    assert private_names_used(source, [pf.FuzzyConstraint]) == {"_expr"}


def test_every_private_name_in_use_is_listed():
    for path in PACKAGE.rglob("internals.py"):
        listed = RELIED_ON[path.parent.relative_to(PACKAGE).as_posix()]
        names = " ".join([*listed.values(), *RELIED_ON_FROM_6_11.values()]).split()
        assert used_by(path) - set(names) == set(), path


def _each_name():
    tables = list(RELIED_ON.values())
    if pyomo.version.version_info >= (6, 11):
        tables.append(RELIED_ON_FROM_6_11)
    for table in tables:
        for module, names in table.items():
            yield from ((module, name) for name in names.split())


@pytest.mark.parametrize(("module", "name"), sorted(set(_each_name())))
def test_pyomo_still_has_the_private_name(module, name):
    path = PYOMO.joinpath(*module.split(".")).with_suffix(".py")
    assert path.exists() and name in names_in(path), (
        f"pyomo.{module} no longer has {name}. Adapt the internals.py that uses it."
    )
