"""The name under which `solvers.matrix.glpk` imports `GlpkResult`."""

from .result import GlpkResult

Verdict = GlpkResult
