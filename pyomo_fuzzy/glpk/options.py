"""GLPK's options, checked here because GLPK aborts the process on an invalid one."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo.contrib.solver.common.config import BranchAndBoundConfig

INT_MAX = 2**31 - 1
MILLISECONDS = 1000  # in a second
TOLERANCE = 1e-7  # GLPK's default for both tol_bnd and tol_dj


@dataclass(frozen=True)
class _Number:
    """An option that takes a number in a range."""

    lower: float
    upper: float
    integer: bool = False
    exclusive: bool = False

    def read(self, value: Any) -> float:
        number = float(value)
        inside = self.lower <= number <= self.upper
        if not inside or (self.exclusive and number in (self.lower, self.upper)):
            raise ValueError
        if self.integer and not number.is_integer():
            raise ValueError
        return int(number) if self.integer else number

    def __str__(self) -> str:
        kind = "an integer" if self.integer else "a number"
        between = "strictly between" if self.exclusive else "between"
        return f"{kind} {between} {self.lower} and {self.upper}"


@dataclass(frozen=True)
class _Choice:
    """An option that takes one of GLPK's constants, by code or by name, `prefix` or not."""

    prefix: str
    codes: dict[str, int]

    def read(self, value: Any) -> int:
        if isinstance(value, str):
            name = value.upper().removeprefix(self.prefix)
            name = {"TRUE": "ON", "FALSE": "OFF"}.get(name, name)
            if name in self.codes:
                return self.codes[name]
        if float(value) not in self.codes.values():
            raise ValueError
        return int(float(value))

    def __str__(self) -> str:
        return "one of " + ", ".join(f"{name.lower()!r} ({n})" for name, n in self.codes.items())


_SWITCH = _Choice("GLP_", {"OFF": 0, "ON": 1})
_COUNT = _Number(0, INT_MAX, integer=True)
_TOLERANCE = _Number(0, 1, exclusive=True)
_NON_NEGATIVE = _Number(0, math.inf)
_REAL = _Number(-math.inf, math.inf)

_Kinds = dict[str, _Number | _Choice]
_SHARED: _Kinds = {
    "msg_lev": _Choice("GLP_MSG_", {"OFF": 0, "ERR": 1, "ON": 2, "ALL": 3, "DBG": 4}),
    "out_frq": _Number(1, INT_MAX, integer=True),
    "out_dly": _COUNT,
    "presolve": _SWITCH,
}
_SIMPLEX: _Kinds = {  # fields of glp_smcp
    **_SHARED,
    "meth": _Choice("GLP_", {"PRIMAL": 1, "DUALP": 2, "DUAL": 3}),
    "pricing": _Choice("GLP_PT_", {"STD": 0x11, "PSE": 0x22}),
    "r_test": _Choice("GLP_RT_", {"STD": 0x11, "HAR": 0x22, "FLIP": 0x33}),
    **dict.fromkeys(["tol_bnd", "tol_dj", "tol_piv"], _TOLERANCE),
    **dict.fromkeys(["obj_ll", "obj_ul"], _REAL),
}
_BRANCHING: _Kinds = {  # fields of glp_iocp
    **_SHARED,
    "br_tech": _Choice("GLP_BR_", {"FFV": 1, "LFV": 2, "MFV": 3, "DTH": 4, "PCH": 5}),
    "bt_tech": _Choice("GLP_BT_", {"DFS": 1, "BFS": 2, "BLB": 3, "BPH": 4}),
    "pp_tech": _Choice("GLP_PP_", {"NONE": 0, "ROOT": 1, "ALL": 2}),
    "mip_gap": _NON_NEGATIVE,
    "ps_tm_lim": _COUNT,
    **dict.fromkeys(["tol_int", "tol_obj"], _TOLERANCE),
    **dict.fromkeys(["mir_cuts", "gmi_cuts", "cov_cuts", "clq_cuts"], _SWITCH),
    **dict.fromkeys(["sr_heur", "fp_heur", "ps_heur", "binarize"], _SWITCH),
}
_KINDS: _Kinds = {
    **_SIMPLEX,
    **_BRANCHING,
    **dict.fromkeys(["tm_lim", "it_lim", "node_lim", "depth_lim"], _COUNT),
    **dict.fromkeys(["tmlim", "mipgap"], _NON_NEGATIVE),
}

# For each option, the flags of glpsol that set it, and to what.
_FLAGS_BY_OPTION: dict[str, dict[str, Any]] = {
    "meth": {"primal": 1, "dual": 2},
    "pricing": {"steep": 0x22, "nosteep": 0x11},
    "r_test": {"relax": 0x22, "norelax": 0x11, "flip": 0x33},
    "presolve": {"presol": 1, "nopresol": 0, "intopt": 1, "nointopt": 0},
    "scale": {"scale": True, "noscale": False},
    "basis": {"std": "std", "adv": "adv", "bib": "cpx"},
    "br_tech": {"first": 1, "last": 2, "mostf": 3, "drtom": 4, "pcost": 5},
    "bt_tech": {"dfs": 1, "bfs": 2, "bestb": 3, "bestp": 4},
    "gmi_cuts": {"gomory": 1},
    "mir_cuts": {"mir": 1},
    "cov_cuts": {"cover": 1},
    "clq_cuts": {"clique": 1},
    "fp_heur": {"fpump": 1},
    "ps_heur": {"proxy": 1},
}
# For each flag, the options that it sets.
_FLAGS = {
    flag: {name: code} for name, flags in _FLAGS_BY_OPTION.items() for flag, code in flags.items()
}
_FLAGS["cuts"] = {name: 1 for name in _FLAGS_BY_OPTION if name.endswith("_cuts")}


@dataclass(frozen=True)
class Settings:
    """Valid options, sorted by the routine that takes them."""

    simplex: dict[str, Any] = field(default_factory=dict)
    branching: dict[str, Any] = field(default_factory=dict)
    scale: bool = True
    basis: str | None = "adv"  # None keeps the basis that the problem has.
    seconds: float = math.inf
    iterations: float = math.inf
    nodes: float = math.inf
    depth: int | None = None
    abs_gap: float | None = None


def read_settings(config: BranchAndBoundConfig) -> Settings:
    """Check the options in a solver's `config`.

    Raises
    ------
    ValueError
        If an option is unknown or its value is out of range.
    """
    given = _translate(config.solver_options.value())
    if "mipgap" in given:
        given["mip_gap"] = given["mipgap"]
    common = {
        name: _read(name, config[name], _NON_NEGATIVE)
        for name in ("time_limit", "rel_gap", "abs_gap")
        if config[name] is not None
    }
    if "rel_gap" in common:
        given.setdefault("mip_gap", common["rel_gap"])
    return Settings(
        simplex={name: given[name] for name in _SIMPLEX if name in given},
        branching={name: given[name] for name in _BRANCHING if name in given},
        scale=given.get("scale", True),
        basis=given.get("basis", "adv"),
        seconds=min(
            common.get("time_limit", math.inf),
            given.get("tmlim", math.inf),
            given.get("tm_lim", math.inf) / MILLISECONDS,
        ),
        iterations=given.get("it_lim", math.inf),
        nodes=given.get("node_lim", math.inf),
        depth=given.get("depth_lim"),
        abs_gap=common.get("abs_gap"),
    )


def _translate(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked `options`, with each flag of glpsol replaced by what it sets."""
    given: dict[str, Any] = {}
    for name, value in options.items():
        has_no_value = value is None or (isinstance(value, str) and not value)
        if name in _FLAGS:
            if has_no_value or _read(name, value, _SWITCH):
                given.update(_FLAGS[name])
            elif name == "scale":
                given["scale"] = False
        elif name in _KINDS:
            kind = _KINDS[name]
            given[name] = 1 if has_no_value and kind is _SWITCH else _read(name, value, kind)
        else:
            raise _unknown_option(name, value)
    return given


def _unknown_option(name: str, value: object) -> ValueError:
    known = sorted([*_KINDS, *_FLAGS])
    close = difflib.get_close_matches(str(name), known, n=1)
    remedy = f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(known)}."
    return ValueError(f"glpk_direct has no option {name!r} (given {value!r}). {remedy}")


def _read(name: str, value: Any, kind: _Number | _Choice) -> float:
    try:
        return kind.read(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"The glpk_direct option {name!r} cannot be {value!r}. Give {kind}."
        ) from None
