"""Evaluate arithmetic on matrices. As in MATLAB, every value has two dimensions."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grids.matlab.tokens import Token, refusal
from cases.grids.size_limits import MAX_CELLS

CONSTANTS = {
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": True,
    "false": False,
}
FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{
        name: getattr(np, name)
        for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "isinf", "isnan")
    },
    **{"a" + name: getattr(np, "arc" + name) for name in ("sin", "cos", "tan")},
    "find": lambda mask: np.flatnonzero(mask.T)[:, None] + 1.0,
}
# The operators go from the loosest binding to the tightest. Signs and powers bind tighter still.
PRECEDENCE: tuple[dict[str, np.ufunc], ...] = (
    {"||": np.logical_or},
    {"&&": np.logical_and},
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"==": np.equal, "~=": np.not_equal, "!=": np.not_equal}
    | {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    {},  # The colon of a range binds at this level.
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)
RANGE_LEVEL = PRECEDENCE.index({})
END = Token("symbol", "the end of the statement", 0)


@dataclass
class MatlabWorkspace:
    """The variables, with a struct's fields under their dotted names, and a count of the cells computed."""

    variables: dict[str, Floats] = field(default_factory=dict)
    cells: float = 0


class Expression:
    """A recursive-descent parser that evaluates the tokens of one statement."""

    def __init__(self, tokens: list[Token], workspace: MatlabWorkspace) -> None:
        self._tokens = [*tokens, END._replace(line=tokens[-1].line), END]
        self._at = 0
        self._workspace = workspace
        self._in_matrix = False
        self._end: int | None = None  # This is the value of `end` in the subscript that is being read.

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def take(self, *symbols: str) -> str | None:
        """Consume the next token and return its text, if it is one of these symbols."""
        if self._next.text not in symbols:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self._unexpected()

    def remaining_value(self) -> Floats:
        """Evaluate all the tokens that remain as one expression."""
        value = self._binary(0)
        self.expect(END.text)
        return value

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
        """Return the rows and columns, from 0, that `(rows, columns)` or a vector's `(elements)` picks."""
        self.expect("(")
        if self._has_two_subscripts():
            rows = self._subscript(shape[0])
            self.expect(",")
            columns = self._subscript(shape[1])
        elif 1 in shape:
            picked, only = self._subscript(shape[0] * shape[1]), np.zeros(1, int)
            rows, columns = (only, picked) if shape[0] == 1 else (picked, only)
        else:
            raise self._refusal("a table needs two subscripts, a row and a column")
        self.expect(")")
        self.count_cells(len(rows) * len(columns))
        return rows, columns

    def count_cells(self, cells: float) -> None:
        """Count cells before they are made, so that a short file cannot fill the memory."""
        self._workspace.cells += cells
        if not self._workspace.cells <= 4 * MAX_CELLS:
            raise self._refusal(f"the file computes more than {4 * MAX_CELLS:,} numbers, which is the limit")

    def _refusal(self, cause: str) -> InputError:
        return refusal(self._next.line, cause)

    def _unexpected(self) -> InputError:
        shown = self._next.text if self._next.text == END.text else repr(self._next.text[:30])
        return self._refusal(f"did not expect {shown}")

    def _has_two_subscripts(self) -> bool:
        depth, at = 0, self._at
        while depth > 0 or self._tokens[at].text not in (",", ")"):
            depth += (self._tokens[at].text in ("(", "[")) - (self._tokens[at].text in (")", "]"))
            at += 1
        return self._tokens[at].text == ","

    def _subscript(self, length: int) -> Ints:
        if self.take(":"):
            return np.arange(length)
        outer, self._end = self._end, length
        picked = self._enclosed().T.ravel()
        self._end = outer
        if picked.dtype == bool:
            picked = np.flatnonzero(picked) + 1
        if ((picked < 1) | (picked > length) | (picked != np.round(picked))).any():
            raise self._refusal(f"a subscript is not a whole number from 1 to {length}")
        return np.asarray(picked - 1, int)

    def _enclosed(self, *, in_matrix: bool = False) -> Floats:
        outer, self._in_matrix = self._in_matrix, in_matrix
        value = self._binary(0)
        self._in_matrix = outer
        return value

    def _starts_cell(self) -> bool:
        """Tell a sign from an operator: `[1 -2]` has two cells, while `[1 - 2]` and `[1-2]` have one."""
        token, after = self._tokens[self._at : self._at + 2]
        return self._in_matrix and token.text in ("+", "-") and token.spaced and not after.spaced

    def _binary(self, level: int) -> Floats:
        if level == len(PRECEDENCE):
            return self._signed(self._power)
        value = self._binary(level + 1)
        if level == RANGE_LEVEL and self._next.text == ":":
            return self._range(value)
        while not self._starts_cell() and (symbol := self.take(*PRECEDENCE[level])):
            value = self._apply(symbol, PRECEDENCE[level][symbol], value, self._binary(level + 1))
        return value

    def _range(self, start: Floats) -> Floats:
        parts = [start]
        while self.take(":"):
            parts.append(self._binary(RANGE_LEVEL + 1))
        if len(parts) > 3 or any(part.size != 1 or not float(part.item()).is_integer() for part in parts):
            raise self._refusal("a range needs two or three whole numbers")
        first, *middle, last = (float(part.item()) for part in parts)
        step = middle[0] if middle else 1.0
        count = max((last - first) // step + 1, 0) if step else 0
        self.count_cells(count)
        return first + step * np.arange(count)[None]

    def _apply(self, symbol: str, operation: np.ufunc, left: Floats, right: Floats) -> Floats:
        scalars = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not scalars.get(symbol, True):
            raise self._refusal(f"{symbol} between matrices is not supported; .{symbol} works cell by cell")
        if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
            raise self._refusal(f"the two sides of {symbol} differ in size")
        self.count_cells(np.broadcast(left, right).size)
        value: Floats = operation(left.astype(float), right.astype(float))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        sign = self.take("+", "-", "~", "!")
        if sign is None:
            return operand()
        value = self._signed(operand).astype(float)
        self.count_cells(value.size)
        return value if sign == "+" else -value if sign == "-" else value == 0

    def _power(self) -> Floats:
        value = self._primary()
        while symbol := self.take("^", ".^", "'", ".'"):
            value = (
                value.T
                if "'" in symbol
                else self._apply(symbol, np.power, value, self._signed(self._primary))
            )
        return value

    def _primary(self) -> Floats:
        token = self._next
        if token.kind not in ("matrix", "number", "name") and token.text not in ("(", "["):
            raise self._unexpected()
        self._at += 1
        if token.matrix is not None:
            return token.matrix
        if token.kind == "number":
            return _number(token)
        if token.kind == "name":
            return self._named(token)
        if token.text == "[":
            return self._matrix()
        value = self._enclosed()
        self.expect(")")
        return value

    def _named(self, token: Token) -> Floats:
        called = self._next.text == "(" and not (self._in_matrix and self._next.spaced)
        if token.text in self._workspace.variables:
            value = self._workspace.variables[token.text]
            return value[np.ix_(*self.subscripts(value.shape))] if called else value
        if token.text == "end" and self._end is not None:
            return np.array([[float(self._end)]])
        if token.text in CONSTANTS:
            return np.array([[CONSTANTS[token.text]]])
        if token.text in FUNCTIONS and called:
            argument = self._primary()
            self.count_cells(argument.size)
            return FUNCTIONS[token.text](argument.astype(float))
        raise refusal(
            token.line, f"{token.text[:60]} is neither a variable nor a function that Areacast evaluates"
        )

    def _matrix(self) -> Floats:
        rows: list[Floats] = []
        while not self.take("]"):
            if self.take(";"):
                continue
            line, row = self._next.line, self._row()
            if rows and row.size and row.shape[1] != rows[0].shape[1]:
                raise refusal(line, f"this row has {row.shape[1]} cells and the first has {rows[0].shape[1]}")
            if row.size:
                rows.append(row)
        return np.vstack(rows) if rows else np.empty((0, 0))

    def _row(self) -> Floats:
        cells = []
        while self._next.text not in (";", "]"):
            cell = self._enclosed(in_matrix=True)
            self.count_cells(cell.size)
            if cell.size:
                cells.append(cell)
            if not (self.take(",") or self._next.spaced or self._next.text in (";", "]")):
                raise self._unexpected()
        if len({len(cell) for cell in cells}) > 1:
            raise self._refusal("the parts of this row differ in height")
        return np.hstack(cells) if cells else np.empty((0, 0))


def _number(token: Token) -> Floats:
    return np.array([[float(token.text.lower().replace("d", "e"))]])
