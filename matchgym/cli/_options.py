"""Options that several commands take, each group written once."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matchgym._errors import InputError, one_of
from matchgym._text import encodable, printable

if TYPE_CHECKING:
    from matchgym.market._arrivals import ArrivalLog
    from matchgym.market._network import Network

NETWORK = "A named network, or a TOML, JSON, CSV or xlsx file."


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Json = Annotated[bool, option("Print JSON.", "--json")]


def count(number: float | None) -> Any:
    """Counts are read as floats, so that 1e6 is one."""
    return int(number) if number is not None and number.is_integer() else number


def picture_kind(path: Path) -> str:
    return one_of("picture format", path.suffix.lower(), (".png", ".svg", ".pdf"))[1:]


def say(message: object) -> None:
    print(encodable("\n".join(map(printable, str(message).split("\n")))), file=sys.stderr)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Make each dataclass among a command's parameters into one option for each of its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation
        for name, one in own.items()
        if dataclasses.is_dataclass(one.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in fields[name]})
        command(**given)

    parameters = [one for name, one in own.items() if name not in groups]
    parameters += [one for group in fields.values() for one in group.values()]
    vars(flat)["__signature__"] = inspect.Signature(parameters)
    flat.__annotations__ = {one.name: one.annotation for one in parameters}
    return flat


@dataclasses.dataclass
class Files:
    """Where a network's rates and a log come from, and how to read them."""

    rates: Annotated[Path | None, option("A table of type and rate.", metavar="TABLE")] = None
    arrivals: Annotated[
        Path | None,
        option(
            "A log to replay or fit to. It gives a network with no rates its own.", metavar="LOG"
        ),
    ] = None
    type_column: Annotated[
        list[str] | None,
        option(
            "The log's column of types (default: type). Several are joined with -.", metavar="C"
        ),
    ] = None
    time_column: Annotated[
        list[str] | None,
        option(
            "The log's column of times (default: time). Repeat it for a date and a time.",
            metavar="C",
        ),
    ] = None
    time_format: Annotated[
        str | None, option("The layout of times, such as '%d/%m/%Y %H:%M', or unix.", metavar="F")
    ] = None
    time_zone: Annotated[
        str | None, option("The log's local time, such as Europe/London.", metavar="ZONE")
    ] = None
    leave_column: Annotated[
        list[str] | None, option("With a clock: when each agent leaves.", metavar="C")
    ] = None
    stay_column: Annotated[
        str | None, option("With a clock: how long each agent stays.", metavar="C")
    ] = None
    skip_invalid: Annotated[
        bool, option("Drop the log's invalid rows, and count them.", "--skip-invalid")
    ] = False
    date_order: Annotated[
        str | None, option("For dates like 01/02/2024.", metavar="dmy|mdy|ymd")
    ] = None
    encoding: Annotated[str | None, option("Of files that are not Unicode.", metavar="NAME")] = None
    decimal: Annotated[str | None, option("The decimal mark in tables.", metavar=".|,")] = None
    case_sensitive: Annotated[
        bool | None,
        option(
            "Whether letter case tells types apart in tables.", "--case-sensitive/--ignore-case"
        ),
    ] = None

    def read(self, network: str, for_rates: bool = False) -> "tuple[Network, ArrivalLog | None]":
        """The network and the log, which may be wanted only ``for_rates``.

        Each reader gets the options that it has an argument for.
        """
        from matchgym._files.logs import read_arrivals
        from matchgym._files.networks import load_network

        for_network, for_log = (
            {
                key: value
                for key, value in vars(self).items()
                if key in inspect.signature(reader).parameters
            }
            for reader in (load_network, read_arrivals)
        )
        market = load_network(network, **for_network)
        if self.arrivals is None:
            for key in for_log:
                if for_log[key] and key not in for_network:
                    raise InputError(f"--{key.replace('_', '-')} goes with --arrivals")
            return market, None
        log = read_arrivals(self.arrivals, market, **for_log)
        if for_rates and market.has_rates:
            say("The log is not used, as the network has rates. To replace them, run fit first.")
        elif for_rates and (self.leave_column or self.stay_column):
            say("Only the log's rates are used, and not its stays.")
        return log.network, log


@dataclasses.dataclass
class Environment:
    """The environment's settings. Those left at None take their defaults."""

    observation: Annotated[
        str | None, option("What policies see (default: what each needs).", metavar="MODE")
    ] = None
    discard: Annotated[
        bool | None,
        option(
            "Unmatched under-demanded agents leave at once (default: unless timed).",
            "--discard/--no-discard",
        ),
    ] = None
    active_only: Annotated[bool | None, option("Forbid redundant matches.", "--active-only")] = None
    multi_match: Annotated[
        bool | None, option("Allow several matches a period.", "--multi-match")
    ] = None
    on_illegal: Annotated[
        str | None, option("What an illegal move does.", metavar="wait|raise")
    ] = None
    last_call: Annotated[
        bool | None,
        option(
            "With a clock: a step for each agent about to leave (default: if a policy needs it, "
            "and in learn).",
            "--last-call/--no-last-call",
        ),
    ] = None
    tick: Annotated[
        float | None, option("With a clock: a step every so often.", metavar="TIME")
    ] = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}
