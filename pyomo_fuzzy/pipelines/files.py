"""Having HiGHS read an LP or MPS file, and refusing any that it would not read whole."""

import codecs
import gzip
import re
import tempfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.dependencies import highspy, scipy
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import Floats, Mask

if TYPE_CHECKING:
    from highspy import HighsLp

#: The most that a file may hold once it is unpacked. Its Pyomo model takes many times as much.
MAX_MEGABYTES = 256

_SUFFIX = re.compile(r"\.(lp|mps)(\.gz)?$", re.IGNORECASE)
_GZIP_MAGIC = b"\x1f\x8b"

#: The sections that HiGHS would misread, or refuse without naming them.
_UNSUPPORTED = {
    "lp": re.compile(
        r"^[ \t]*(lazy constraints|user cuts|general constraints|pwlobj)[ \t\d]*$",
        re.IGNORECASE | re.MULTILINE,
    ),
    "mps": re.compile(r"^(LAZYCONS|USERCUTS)\b", re.MULTILINE),
}

#: HiGHS takes each bracket in an LP file for a quadratic term, and Gurobi writes ``x[north,3]``.
_INDEX_IN_BRACKETS = re.compile(r"(?<=[\w)\]])\[[^\s\[\]]*\]")
_ESCAPED_INDEX = re.compile(r"\{@((?:[0-9a-f]{2})+)\}")

#: HiGHS drops smaller coefficients, and this is the least that it can be told to keep.
_SMALLEST_ENTRY = 1e-12

#: HiGHS's warnings about a file that it has nevertheless read as its author meant.
_HARMLESS = re.compile(
    "appears more than once|with spaces|fixed format|inconsistent bounds|infeasible bounds"
    "|same name|tolerance of|treated as|objective"
)


class Matrices(NamedTuple):
    """``row_lower <= matrix @ x <= row_upper`` and ``column_lower <= x <= column_upper``."""

    matrix: SparseMatrix
    row_names: list[str]
    row_lower: Floats
    row_upper: Floats
    column_names: list[str]
    column_lower: Floats
    column_upper: Floats
    is_integer: Mask


def format_of(path: Path) -> str | None:
    """Return ``"lp"`` or ``"mps"`` by the suffix of a file, or None if it has neither."""
    suffix = _SUFFIX.search(path.name)
    return suffix[1].lower() if suffix else None


def read_matrices(path: Path, file_format: str) -> Matrices:
    """Return the rows and columns of a file. Its objective plays no part in a diagnosis.

    Raises
    ------
    FuzzyModelError
        If the file cannot be read, or only in part. The message is one line.
    """
    text = _read_text(path)
    section = _UNSUPPORTED[file_format].search(text)
    if section:
        raise _unsupported(path, f"has a section '{section[1]}'")
    if file_format == "lp":
        text = _INDEX_IN_BRACKETS.sub(_escaped, text)
    lp = _read_by_highs(path, text, file_format)
    if not lp.num_col_:
        raise FuzzyModelError(f"'{path}' has no variables. Check that it was written whole.")

    column_names = [_unescaped(name) for name in lp.col_names_]
    # HiGHS drops all the names of an MPS file in which one stands twice.
    if len(column_names) != lp.num_col_ or len(lp.row_names_) != lp.num_row_:
        raise FuzzyModelError(f"'{path}' has two rows or columns of one name. Rename one.")
    kinds = lp.integrality_ or [highspy.HighsVarType.kContinuous] * lp.num_col_
    for name, kind in zip(column_names, kinds, strict=True):
        if kind in (highspy.HighsVarType.kSemiContinuous, highspy.HighsVarType.kSemiInteger):
            raise _unsupported(path, f"has the semi-continuous variable '{name}'")
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    return Matrices(
        matrix=scipy.sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr(),
        row_names=[_unescaped(name) for name in lp.row_names_],
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        column_names=column_names,
        column_lower=np.array(lp.col_lower_),
        column_upper=np.array(lp.col_upper_),
        is_integer=np.array([kind == highspy.HighsVarType.kInteger for kind in kinds]),
    )


def _unsupported(path: Path, finding: str) -> FuzzyModelError:
    return FuzzyModelError(
        f"'{path}' {finding}, and only linear rows and integers are read from a file. Write the "
        "model without it, or diagnose the Pyomo model itself."
    )


def _read_text(path: Path) -> str:
    """Return the text of a file, however it is packed and encoded, with Unix line ends."""
    limit = MAX_MEGABYTES * 2**20
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(_GZIP_MAGIC)
            content = (gzip.GzipFile(fileobj=file) if is_packed else file).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise FuzzyModelError(f"'{path}' cannot be read: {reason}.") from error
    if len(content) > limit:
        raise FuzzyModelError(
            f"'{path}' holds more than {MAX_MEGABYTES} MB once unpacked, which is the limit. "
            "Write a smaller instance, such as a shorter horizon."
        )
    is_utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf_16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")  # As CPLEX writes.
    if "\0" in text:
        raise FuzzyModelError(f"'{path}' is not a text file. Only gzip is unpacked.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _escaped(index: re.Match[str]) -> str:
    """Return an index in characters that a name in an LP file may have."""
    return f"{{@{index[0].encode().hex()}}}"


def _unescaped(text: str) -> str:
    return _ESCAPED_INDEX.sub(lambda index: bytes.fromhex(index[1]).decode(), text)


def _read_by_highs(path: Path, text: str, file_format: str) -> "HighsLp":
    """Return HiGHS's model of `text`. It gets a copy with a plain path and encoding."""
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _SMALLEST_ENTRY)
    highs.setOptionValue("large_matrix_value", highspy.kHighsInf)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model.{file_format}")
        copy.write_bytes(text.encode())
        status = highs.readModel(str(copy))

    errors = [message for message in log if message.startswith("ERROR")]
    losses = [m for m in log if m.startswith("WARNING") and not _HARMLESS.search(m.split("\n")[0])]
    if errors or losses or status == highspy.HighsStatus.kError:
        said = _in_one_line((errors or losses or ["it gave no reason"])[0])
        raise FuzzyModelError(
            f"'{path}' cannot be read whole as an {file_format.upper()} file. HiGHS says: {said}."
        )
    return highs.getLp()


def _in_one_line(message: str) -> str:
    """Return the first line of one of HiGHS's messages, with the file's line that it points at."""
    first_line = re.sub(r"^(ERROR|WARNING):\s*", "", message.split("\n")[0]).rstrip(".")
    place = re.search(r"--> .*:(\d+):\d+", message)
    return _unescaped(first_line) + (f", in line {place[1]}" if place else "")
