"""Follow the assignments of a MATPOWER case file, and return its tables."""

from collections.abc import Collection, Iterator

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError
from cases.grids.columns import INDEX_FUNCTIONS
from cases.grids.matlab.expressions import Expression, MatlabWorkspace
from cases.grids.matlab.tokens import Token, refusal, statements

BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
WITHOUT_EFFECT = ("clc", "close", "disp", "format", "fprintf", "warning")


def read_fields(text: str, wanted: Collection[str]) -> dict[str, Floats]:
    """Return those of the case's `wanted` fields that the text sets.

    A statement that Areacast cannot evaluate, and that may change them, is refused with its line.
    """
    script = _ScriptReader(wanted)
    with np.errstate(all="ignore"):
        script.read(statements(text))
    variables = script.workspace.variables
    if not any(script.prefix + name in variables for name in wanted):
        script.prefix = ""  # Version 1 of the format keeps each table in a variable of its own.
    return {name: variables[script.prefix + name] for name in wanted if script.prefix + name in variables}


class _ScriptReader:
    """Evaluates statements in order. `prefix` is the name of the case's struct, with its dot."""

    def __init__(self, wanted: Collection[str]) -> None:
        self.workspace = MatlabWorkspace()
        self.prefix = "mpc."
        self._wanted = wanted
        self._open_ifs = 0

    def read(self, remaining: Iterator[list[Token]]) -> None:
        for count, tokens in enumerate(remaining):
            word = tokens[0].text
            if word == "function" and count == 0:
                self._name_result(tokens)
            elif word in ("function", "return") or (word in ENDS and not self._open_ifs):
                return
            else:
                try:
                    self._statement(tokens, remaining)
                except RecursionError:
                    raise refusal(tokens[0].line, "this statement is nested too deeply") from None

    def _name_result(self, header: list[Token]) -> None:
        results = [token.text for token in header[1 : _equals_sign(header) or 1] if token.kind == "name"]
        if len(results) == 1:
            self.prefix = results[0] + "."

    def _statement(self, tokens: list[Token], remaining: Iterator[list[Token]]) -> None:
        word, equals = tokens[0].text, _equals_sign(tokens)
        if word == "if":
            self._enter_branch(tokens, remaining)
        elif word in ("else", "elseif"):
            while _skip_branch(tokens, remaining)[0].text not in ENDS:
                pass
            self._open_ifs -= 1
        elif word in ENDS:
            self._open_ifs -= 1
        elif word == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                self._define(dict(columns))
        elif word == "[" and equals and tokens[-1].text.startswith("idx_"):
            names = [token.text for token in tokens[1 : equals - 1] if token.text != ","]
            self._define(dict(zip(names, INDEX_FUNCTIONS.get(tokens[-1].text, {}).values(), strict=False)))
        elif equals and tokens[0].kind == "name" and word not in BLOCKS:
            self._assign(tokens)
        elif word == "clear" and not self.workspace.variables:
            pass
        elif word not in WITHOUT_EFFECT and [token.kind for token in tokens] != ["text"]:
            raise refusal(
                tokens[0].line,
                f"a statement that starts with {word[:30]!r} may change the case, and Areacast does not run "
                "code; in MATPOWER, write the finished case with savecase",
            )

    def _enter_branch(self, tokens: list[Token], remaining: Iterator[list[Token]]) -> None:
        """Move to the first branch of an `if` whose condition holds, or past its end."""
        while tokens[0].text in ("if", "elseif"):
            condition = Expression(tokens, self.workspace)
            condition.expect(tokens[0].text)
            value = condition.remaining_value()
            if value.size and value.all():
                self._open_ifs += 1
                return
            tokens = _skip_branch(tokens, remaining)
        if tokens[0].text == "else":
            self._open_ifs += 1
            if tokens[1:]:
                self._statement(tokens[1:], remaining)

    def _define(self, numbers: dict[str, int]) -> None:
        self.workspace.variables |= {name: np.array([[float(number)]]) for name, number in numbers.items()}

    def _assign(self, tokens: list[Token]) -> None:
        name, value = tokens[0].text, [token.text for token in tokens[2:]]
        if name + "." == self.prefix:
            if self.prefix + "bus" in self.workspace.variables or value not in (
                ["struct"],
                ["struct", "(", ")"],
                ["[]"],
            ):
                raise refusal(
                    tokens[0].line,
                    f"{name} is replaced as a whole, and Areacast does not run code; in MATPOWER, write the "
                    "finished case with savecase",
                )
            return
        try:
            self.workspace.variables[name] = self._assigned_value(tokens)
        except InputError:
            field = name.removeprefix(self.prefix)
            is_label = len(tokens) > 2 and (tokens[2].kind == "text" or tokens[2].text == "{")
            if field.split(".")[0] in self._wanted or not (name.startswith(self.prefix) or is_label):
                raise
            # Names and costs do not enter a power flow. A statement that reads one later is refused.
            self.workspace.variables.pop(name, None)

    def _assigned_value(self, tokens: list[Token]) -> Floats:
        name, line = tokens[0].text, tokens[0].line
        if "." in name.removeprefix(self.prefix):
            raise refusal(line, f"{name[:60]} is no table of the case, which is called {self.prefix[:-1]}")
        expression = Expression(tokens[1:], self.workspace)
        if expression.take("="):
            return expression.remaining_value()
        if name not in self.workspace.variables:
            raise refusal(line, f"{name[:60]} is changed before it is set")
        table = self.workspace.variables[name]
        rows, columns = expression.subscripts(table.shape)
        expression.expect("=")
        value = expression.remaining_value()
        expression.count_cells(table.size)
        if tokens[-1].kind == "matrix" and value.shape == (0, 0) and len(columns) == table.shape[1]:
            return np.delete(table, rows, axis=0)
        shape = (len(rows), len(columns))
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise refusal(line, "the two sides of = differ in size")
        changed = table.astype(float)
        changed[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        return changed


def _equals_sign(tokens: list[Token]) -> int:
    """Return the position of the statement's `=`, or 0 if it has none."""
    return next((at for at, token in enumerate(tokens) if token.text == "="), 0)


def _skip_branch(opening: list[Token], remaining: Iterator[list[Token]]) -> list[Token]:
    """Pass over a branch of an `if`, and return the `elseif`, `else` or `end` after it."""
    depth = 0
    for tokens in remaining:
        word = tokens[0].text
        if depth == 0 and word in ("elseif", "else", *ENDS):
            return tokens
        depth += (word in BLOCKS) - (word in ENDS)
    raise refusal(opening[0].line, f"this {opening[0].text} has no end")
