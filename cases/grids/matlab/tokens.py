"""Split MATLAB text into statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.arrays import Floats
from cases.errors import InputError
from cases.grids.size_limits import MAX_TOKENS

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?)
      | (?P<comment>[%\#][^\n]*)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+" """, re.VERBOSE)
_COMMENT = re.compile(r"%[^\n]*")
_PLAIN_MATRIX = re.compile(r"\[((?:[-+0-9.eE\s,;]++|[Ii]nf|NaN|%[^\n]*+)*+)\]")
CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`kind` is "number", "name", "text", "symbol" or "matrix". `spaced` says that a blank precedes it."""

    kind: str
    text: str
    line: int
    spaced: bool = False
    matrix: Floats | None = None


def refusal(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def statements(text: str) -> Iterator[list[Token]]:
    """Yield the statements in order. Inside brackets, the end of a line becomes a `;`."""
    text = _without_block_comments(text)
    tokens: list[Token] = []
    opened: list[Token] = []
    position, line, spaced = 0, 1, False
    while position < len(text):
        token = _token_at(text, position, line, spaced, _may_transpose(tokens, spaced))
        position += len(token.text)
        line += token.text.count("\n")
        spaced = token.kind in ("space", "comment")
        if spaced:
            continue
        if token.text in ("\n", ";", ",") and not opened:
            if tokens:
                yield tokens
            tokens = []
            continue
        if len(tokens) == MAX_TOKENS:
            raise refusal(tokens[0].line, f"this statement has over {MAX_TOKENS:,} parts, which is the limit")
        if token.kind == "symbol":
            _track_brackets(token, opened)
        tokens.append(token._replace(text=";") if token.text == "\n" else token)
    if opened:
        raise refusal(opened[-1].line, f"this {opened[-1].text} is never closed; is the file cut short?")
    if tokens:
        yield tokens


def _without_block_comments(text: str) -> str:
    lines, depth = re.split(r"\r\n?|\n", text), 0
    for number, line in enumerate(lines):
        mark = line.strip()
        depth += mark in ("%{", "#{")
        if depth:
            lines[number] = ""
            depth -= mark in ("%}", "#}")
    return "\n".join(lines)


def _may_transpose(tokens: list[Token], spaced: bool) -> bool:
    """Return whether an apostrophe here would transpose a value, rather than open a text."""
    return bool(tokens) and not spaced and (tokens[-1].kind != "symbol" or tokens[-1].text in ")]}'")


def _token_at(text: str, position: int, line: int, spaced: bool, may_transpose: bool) -> Token:
    first = text[position]
    if first == '"' or (first == "'" and not may_transpose):
        if quoted := _TEXT.match(text, position):
            return Token("text", quoted[0], line, spaced)
        raise refusal(line, "a quoted text is never closed")
    if first == "[" and (plain := _PLAIN_MATRIX.match(text, position)):
        matrix = _plain_matrix(plain[1])
        if matrix is not None:
            return Token("matrix", plain[0], line, spaced, matrix)
    found = _TOKEN.match(text, position)
    assert found is not None and found.lastgroup is not None  # The last pattern takes any character.
    return Token(found.lastgroup, found[0], line, spaced)


def _plain_matrix(body: str) -> Floats | None:
    """Read a large table of bare numbers quickly. Return None to leave the matrix to the full parser."""
    body = _COMMENT.sub("", body)
    if re.search(r",\s*,", body):
        return None
    rows = [row for row in body.replace(",", " ").replace(";", "\n").split("\n") if row.strip()]
    try:
        return np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))
    except ValueError:
        return None


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in CLOSERS:
        opened.append(token)
    elif token.text in CLOSERS.values() and (not opened or CLOSERS[opened.pop().text] != token.text):
        raise refusal(token.line, f"this {token.text} closes nothing")
