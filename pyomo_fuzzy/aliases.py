"""Names for the kinds of object that Pyomo and SciPy give no one class."""

from typing import Any, TypeAlias

#: A number, or a Pyomo expression of Params and variables.
Expr: TypeAlias = Any

#: A solver object, of any generation of Pyomo's interfaces.
SolverObject: TypeAlias = Any

#: A SciPy sparse array, by rows unless said otherwise.
SparseMatrix: TypeAlias = Any

#: Components, members, slices or blocks, or lists of those, as `soften` takes them.
Targets: TypeAlias = Any

#: A NumPy array of floats, or of objects where some entries are expressions of Params.
ExprArray: TypeAlias = Any
