"""The arguments in a policy's name, as in ``batching(interval=20)``."""

import ast
import inspect
from collections.abc import Callable
from typing import NamedTuple

from matchgym._errors import InputError, one_of
from matchgym._runs.protocol import Factory


class _Arguments(NamedTuple):
    positional: list[object]
    keywords: dict[str, object]


class _BoundFactory:
    """As with ``functools.partial``, ``func`` is the factory itself."""

    def __init__(self, func: Factory, arguments: _Arguments) -> None:
        self.func: Callable[..., object] = func
        self._arguments = arguments

    def __call__(self, env: object) -> object:
        return self.func(env, *self._arguments.positional, **self._arguments.keywords)


def with_arguments(factory: Factory, brackets: str) -> Factory:
    """A factory that passes ``factory`` what is in ``brackets``, after the environment."""
    try:
        arguments = _parse(brackets)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            "the brackets take literal values, each given once, as in batching(interval=20). A "
            'formula needs quotes, as in score("b.wait")'
        ) from None
    _check(arguments, inspect.signature(factory))
    return _BoundFactory(factory, arguments)


def _parse(brackets: str) -> _Arguments:
    """Only literal values are read, so that a study file cannot run code this way."""
    call = ast.parse(f"f{brackets}".strip(), mode="eval").body
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise ValueError("something follows the brackets")
    positional = [ast.literal_eval(node) for node in call.args]
    keywords = {}
    for keyword in call.keywords:
        name = keyword.arg or "**"  # ``**values`` has no name, and is refused as an unknown one
        if name in keywords:
            raise ValueError("a keyword is repeated")
        keywords[name] = ast.literal_eval(keyword.value)
    return _Arguments(positional, keywords)


def _check(arguments: _Arguments, signature: inspect.Signature) -> None:
    parameters = list(signature.parameters.values())[1:]  # the first is the environment
    takes_any_keyword = any(one.kind is one.VAR_KEYWORD for one in parameters)
    if not takes_any_keyword:
        if arguments.keywords and not parameters:
            raise InputError("it has no parameters")
        for name in arguments.keywords:
            one_of("parameter", name, [parameter.name for parameter in parameters])
    try:
        signature.bind(None, *arguments.positional, **arguments.keywords)
    except TypeError as error:
        raise InputError(str(error)) from None
