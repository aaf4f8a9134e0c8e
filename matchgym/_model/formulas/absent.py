"""One formula for matches of several shapes: leave out the terms that a match has nothing for.

``a.pra + b.pra + c.pra`` is then right for a pair too. A term is *absent* if it names a member or a
trait that the match lacks, and names nothing that the match has.
"""

import ast
import copy
import functools
from collections.abc import Callable
from typing import Any

from matchgym._model.formulas.syntax import Formula

IsMissing = Callable[[str, str], bool]  # takes a member and the name of a trait
_Term = tuple[ast.operator, ast.expr]  # with the sign before it


def without_absent_terms(formula: Formula, is_missing: IsMissing) -> Formula:
    """They are left out of sums, ``min``, ``max``, ``and`` and ``or``. Elsewhere they stay."""
    return formula._replace(tree=_Pruner(is_missing).visit(copy.deepcopy(formula.tree)))


class _Pruner(ast.NodeTransformer):
    def __init__(self, is_missing: IsMissing) -> None:
        self._is_missing = is_missing

    def visit(self, node: Any) -> Any:
        match node:
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = [term for term in _terms_of(node) if not self._is_absent(term[1])]
                return self._sum(node, terms) if terms else node
            case ast.BoolOp():
                node.values = self._present(node.values)
            case ast.Call(func=ast.Name(id="min" | "max")) if len(node.args) > 1:
                node.args = self._present(node.args)
                if len(node.args) == 1:
                    return self.visit(node.args[0])
            case _ if self._is_absent(node):
                return node
        return self.generic_visit(node)

    def _present(self, parts: list[ast.expr]) -> list[ast.expr]:
        return [part for part in parts if not self._is_absent(part)] or parts

    def _sum(self, whole: ast.expr, terms: list[_Term]) -> ast.expr:
        def add(total: ast.expr, term: _Term) -> ast.expr:
            sign, value = term
            return ast.copy_location(ast.BinOp(total, sign, self.visit(value)), whole)

        zero: ast.expr = ast.copy_location(ast.Constant(0), whole)
        return functools.reduce(add, terms, zero)

    def _is_absent(self, node: ast.AST) -> bool:
        missing = self._whether_missing(node)
        return bool(missing) and all(missing)

    def _whether_missing(self, node: ast.AST) -> list[bool]:
        """For each thing that it names."""
        match node:
            case ast.Attribute(value=ast.Name(id=member), attr=name):
                return [self._is_missing(member, name)]
            case ast.Name():
                return [False]
        parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return [answer for part in parts for answer in self._whether_missing(part)]


def _terms_of(node: ast.expr) -> list[_Term]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return [*_terms_of(node.left), (node.op, node.right)]
    return [(ast.Add(), node)]
