"""One formula for matches of several shapes: leave out the terms that a match has nothing for.

``a.pra + b.pra + c.pra`` is then right for a pair too. Only a *repeated* term is left out: one that
is written alike, and with one sign, for several members. So a difference never loses a side.
"""

import ast
import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from matchgym._model.formulas.syntax import Formula

IsMissing = Callable[[str, str], bool]  # takes a member and the name of a trait


class _Term(NamedTuple):
    is_added: bool
    value: ast.expr


def without_absent_terms(formula: Formula, is_missing: IsMissing) -> Formula:
    """They are left out of sums, ``min``, ``max``, ``and`` and ``or``. Elsewhere they stay."""
    return formula._replace(tree=_Pruner(is_missing).visit(copy.deepcopy(formula.tree)))


class _Pruner(ast.NodeTransformer):
    def __init__(self, is_missing: IsMissing) -> None:
        self._is_missing = is_missing

    def visit(self, node: Any) -> Any:
        match node:
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, self._kept(_terms_of(node)))
            case ast.BinOp(op=ast.Div(), right=ast.Constant(value=divisor)):
                if divisor == len(_terms_of(node.left)) > 1:  # a mean needs all its terms
                    return node
            case ast.BoolOp():
                node.values = self._kept_parts(node.values)
            case ast.Call(func=ast.Name(id="min" | "max")) if len(node.args) > 1:
                node.args = self._kept_parts(node.args)
                if len(node.args) == 1:
                    return self.visit(node.args[0])
        return self.generic_visit(node)

    def _kept(self, terms: list[_Term]) -> list[_Term]:
        return [
            term for term in terms if not (self._is_absent(term) and _is_repeated(term, terms))
        ] or terms

    def _kept_parts(self, parts: list[ast.expr]) -> list[ast.expr]:
        return [term.value for term in self._kept([_Term(True, part) for part in parts])]

    def _sum(self, whole: ast.expr, terms: list[_Term]) -> ast.expr:
        def add(total: ast.expr, term: _Term) -> ast.expr:
            sign = ast.Add() if term.is_added else ast.Sub()
            return ast.copy_location(ast.BinOp(total, sign, self.visit(term.value)), whole)

        zero: ast.expr = ast.copy_location(ast.Constant(0), whole)
        return functools.reduce(add, terms, zero)

    def _is_absent(self, term: _Term) -> bool:
        """Whether the match lacks all that it reads of members."""
        missing = [self._is_missing(member.id, name) for member, name in _reads(term.value)]
        return bool(missing) and all(missing)


def _terms_of(node: ast.expr) -> list[_Term]:
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return [*_terms_of(node.left), _Term(isinstance(node.op, ast.Add), node.right)]
        case ast.UnaryOp(op=ast.USub()):
            return [_Term(False, node.operand)]
        case ast.BinOp(op=ast.Mult() | ast.Div(), left=ast.UnaryOp(op=ast.USub(), operand=left)):
            return [_Term(False, ast.copy_location(ast.BinOp(left, node.op, node.right), node))]
    return [_Term(True, node)]


def _reads(node: ast.expr) -> list[tuple[ast.Name, str]]:
    """The member and the name in each part such as ``a.age``."""
    return [
        (part.value, part.attr)
        for part in ast.walk(node)
        if isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name)
    ]


def _is_repeated(term: _Term, terms: list[_Term]) -> bool:
    if len({member.id for member, _ in _reads(term.value)}) > 1:
        return False
    alike = [other for other in terms if _pattern(other.value) == _pattern(term.value)]
    members = {member.id for other in alike for member, _ in _reads(other.value)}
    return len(members) > 1 and all(other.is_added == term.is_added for other in alike)


def _pattern(node: ast.expr) -> str:
    """It is the same whichever member is read."""
    node = copy.deepcopy(node)
    for member, _ in _reads(node):
        member.id = "a"
    return ast.dump(node)
