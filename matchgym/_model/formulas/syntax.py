"""From a formula's text to a tree that holds only what the language has."""

import ast
import re
import warnings
from typing import NamedTuple

from matchgym._errors import InputError, quoted

LONGEST = 2000  # characters
DEEPEST = 60  # levels of the tree

_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_ALLOWED = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.Call, ast.List, ast.Tuple, ast.Load),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.IfExp),
    *(ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_WHAT_WAS_MEANT = {
    ast.BitXor: "For a power, write **",
    ast.BitAnd: "Write and",
    ast.BitOr: "Write or",
    ast.Invert: "Write not",
    ast.Is: "Write ==",
    ast.IsNot: "Write !=",
    ast.keyword: "Give arguments by position",
}


class Formula(NamedTuple):
    """``where`` says whose it is, such as "type 'rider': trait 'x'"."""

    where: str
    text: str
    tree: ast.expr

    def error(self, node: ast.expr, cause: str) -> InputError:
        """It names the formula, the place in it, and the cause."""
        encoded = self.text.encode()  # ``ast`` counts bytes
        character = len(encoded[: node.col_offset].decode()) + 1
        part = encoded[node.col_offset : node.end_col_offset].decode()
        at = "" if part == self.text else f"at character {character}, {quoted(part)}: "
        return InputError(f"{self.where}: in {quoted(self.text)}, {at}{cause}")


def parse(where: str, given: str | float) -> Formula:
    """A number is a formula too."""
    text = given if isinstance(given, str) else repr(given)
    if len(text) > LONGEST:
        raise InputError(f"{where}: it has {len(text):,} characters; the limit is {LONGEST:,}")
    text = re.sub(r"[\r\n\t]", " ", text).strip()
    formula = Formula(where, text, _tree(where, text))
    _check(formula, formula.tree, formula.tree, depth=1)
    return formula


def _tree(where: str, text: str) -> ast.expr:
    start = f"{where}: in {quoted(text)}, "
    if "#" in _QUOTED.sub("", text):
        raise InputError(f"{start}# is not part of the language")
    try:
        with warnings.catch_warnings(action="ignore"):  # about escapes, and such as 1if
            return ast.parse(text, mode="eval").body
    except SyntaxError as error:
        place = f"at character {error.offset}" if error.offset else "at the end"
        hint = " To compare, write ==" if re.search("[^=!<>]=[^=]", text) else ""
        raise InputError(f"{start}{place}: {error.msg}.{hint}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{start}it is nested more than {DEEPEST} deep, the limit") from None
    except ValueError as error:  # a null byte, or half of a surrogate pair
        raise InputError(f"{start}{error}") from None


def _check(formula: Formula, node: ast.AST, around: ast.expr, depth: int) -> None:
    """``around`` is the nearest node that has a place in the text, as an operator has none."""
    if isinstance(node, ast.expr):
        around = node
    if depth > DEEPEST:
        raise formula.error(formula.tree, f"it is nested more than {DEEPEST} deep, the limit")
    is_other_constant = isinstance(node, ast.Constant) and not isinstance(
        node.value, int | float | str
    )
    if not isinstance(node, _ALLOWED) or is_other_constant:
        hint = _WHAT_WAS_MEANT.get(type(node))
        cause = "that is not part of the language"
        raise formula.error(around, f"{cause}. {hint}" if hint else cause)
    for child in ast.iter_child_nodes(node):
        _check(formula, child, around, depth + 1)


def conjuncts(tree: ast.expr) -> list[ast.expr]:
    """The parts of ``x and y and z``, or the whole if it is not that."""
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        return [part for value in tree.values for part in conjuncts(value)]
    return [tree]
