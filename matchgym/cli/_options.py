"""What the subcommands share: declaring options, reading their values, and saying things."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from matchgym._errors import one_of
from matchgym._text import encodable, printable

NETWORK_HELP = "A named network, or a TOML, JSON, CSV or xlsx file."


def option(help_text: str, *flags: str, metavar: str | None = None) -> object:
    """An option for ``Annotated``. With no ``flags``, it is named after its parameter."""
    return typer.Option(*flags, help=help_text, metavar=metavar, show_default=False)


JsonFlag = Annotated[bool, option("Print JSON.", "--json")]
NowOption = Annotated[
    str | None, option("The present, for a pool's waits (default: its last time).", metavar="TIME")
]


def as_length(text: str | None) -> int | str | None:
    """A count of arrivals, or else the text, which the library reads as a length of time."""
    if text is None:
        return None
    try:
        return as_count(float(text))
    except ValueError:
        return text


def as_count(number: float | None) -> Any:
    """Counts are read as floats, so that 1e6 is one, and a whole one becomes an int here.

    Anything else is passed on unchecked, for the library to refuse in its own words.
    """
    if number is not None and number.is_integer():
        return int(number)
    return number


def picture_format(path: Path) -> str:
    suffix = one_of("picture format", path.suffix.lower(), (".png", ".svg", ".pdf"))
    return suffix.removeprefix(".")


def say(message: str) -> None:
    """Print to standard error, with what a terminal cannot or should not take escaped."""
    lines = [printable(line) for line in message.split("\n")]
    print(encodable("\n".join(lines)), file=sys.stderr)
