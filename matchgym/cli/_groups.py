"""Groups of options that several commands take, each written once as a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from matchgym._errors import InputError
from matchgym.cli._options import option, say

if TYPE_CHECKING:
    from matchgym._model.arrivals import ArrivalLog
    from matchgym._model.network import Network


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Make each dataclass among a command's parameters into one option for each of its fields.

    Typer reads a function's signature, and has no groups. So it is given a function with a flat
    signature, which gathers the fields into their dataclasses and calls the command.
    """
    groups = {}
    own_parameters = []
    group_parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        group = parameter.annotation
        if isinstance(group, type) and dataclasses.is_dataclass(group):
            groups[name] = group
            group_parameters += inspect.signature(group).parameters.values()
        else:
            own_parameters.append(parameter)

    @functools.wraps(command)
    def flat_command(**values: object) -> None:
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    parameters = own_parameters + group_parameters
    flat_command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {one.name: one.annotation for one in parameters}
    return flat_command


class Inputs(NamedTuple):
    network: "Network"
    log: "ArrivalLog | None"
    pool: "ArrivalLog | None" = None


@dataclasses.dataclass
class Files:
    """Where a network's rates and a log come from, and how to read them."""

    rates: Annotated[Path | None, option("A table of type and rate.", metavar="TABLE")] = None
    arrivals: Annotated[
        list[Path] | None,
        option(
            "A log to replay or fit to. It gives a network with no rates its own. Repeat it for a "
            "log in several files.",
            metavar="LOG",
        ),
    ] = None
    type_column: Annotated[
        list[str] | None,
        option(
            "The log's column of types (default: type). Several are joined with -.", metavar="C"
        ),
    ] = None
    type_name: Annotated[
        str | None, option("The type of all the log's rows.", "--type", metavar="TYPE")
    ] = None
    time_column: Annotated[
        list[str] | None,
        option(
            "The log's column of times (default: time). Repeat it for a date and a time.",
            metavar="C",
        ),
    ] = None
    id_column: Annotated[
        str | None, option("With a clock: the log's ids (default: id).", metavar="C")
    ] = None
    time_format: Annotated[
        str | None, option("The layout of times, such as '%d/%m/%Y %H:%M', or unix.", metavar="F")
    ] = None
    time_zone: Annotated[
        str | None, option("The log's local time, such as Europe/London.", metavar="ZONE")
    ] = None
    leave_column: Annotated[
        list[str] | None, option("With a clock: when each agent in the log leaves.", metavar="C")
    ] = None
    stay_column: Annotated[
        str | None, option("With a clock: how long each agent in the log stays.", metavar="C")
    ] = None
    stay_unit: Annotated[
        str | None, option("Of stays that are numbers (default: the network's).", metavar="UNIT")
    ] = None
    outcome_column: Annotated[
        str | None, option("How each stay ended. Patience is then fitted.", metavar="C")
    ] = None
    gave_up: Annotated[
        list[str] | None, option("An outcome that means giving up. Repeatable.", metavar="VALUE")
    ] = None
    where: Annotated[
        list[str] | None,
        option("Keep only such rows; or with !=, drop them. Repeatable.", metavar="C=VALUE"),
    ] = None
    since: Annotated[str | None, option("The log's span starts then.", metavar="TIME")] = None
    before: Annotated[str | None, option("It ends just before then.", metavar="TIME")] = None
    gaps: Annotated[
        str | None,
        option("Whether stretches with no arrivals count as observed.", metavar="auto|keep|omit"),
    ] = None
    simulate: Annotated[
        list[str] | None,
        option(
            "A type that the log lacks, to arrive at the network's rates (default: those that it "
            "cannot do without). Repeatable.",
            metavar="TYPE",
        ),
    ] = None
    no_simulate: Annotated[bool, option("Add no type to the log.", "--no-simulate")] = False
    time_unit: Annotated[
        str | None, option("Give a clock to a network that is a table.", metavar="UNIT")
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

    def read(
        self,
        network: str,
        for_rates: bool = False,
        pool: Path | None = None,
        now: str | None = None,
    ) -> Inputs:
        """The network with this name or path, and the log and the pool if there are any.

        A command that replays nothing wants a log only ``for_rates``, and says what it ignores.
        A pool is read as the log is, but where there is a log only that is filtered.
        """
        from matchgym._files.logs import POOL_OPTIONS, read_pool

        if pool is None:
            if now is not None:
                raise InputError("--now goes with a table of those who wait")
            return self._read_log(network, for_rates, used=())
        filters = ("where", "since", "before") if self.arrivals else ()
        names = [name for name in POOL_OPTIONS if name not in filters]
        inputs = self._read_log(network, for_rates, used=names)
        options = {name: getattr(self, name) for name in names}
        return inputs._replace(pool=read_pool(pool, inputs.network, now=now, **options))

    def _read_log(self, network: str, for_rates: bool, used: Collection[str]) -> Inputs:
        """The options that are ``used`` by something else may be given with no log."""
        from matchgym._files.logs import read_arrivals
        from matchgym._files.networks import load_network

        network_options = self._options_for(load_network)
        log_options = self._options_for(read_arrivals)
        loaded = load_network(network, **network_options)
        if self.decimal and (self.arrivals or used):
            _refuse_shared_mark(network, loaded, network_options)
        if not self.arrivals:
            for name, value in log_options.items():
                if value and name not in network_options and name not in used:
                    flag = name.removesuffix("_name").replace("_", "-")
                    raise InputError(f"--{flag} goes with --arrivals")
            return Inputs(loaded, log=None)

        if self.no_simulate:
            if self.simulate:
                raise InputError("give --simulate or --no-simulate, not both")
            log_options["simulate"] = []
        log = read_arrivals(self.arrivals, loaded, **log_options)
        if for_rates and loaded.has_rates:
            unused = "The log gives only patience" if self.gave_up else "The log is not used"
            say(f"{unused}, as the network has rates. To replace them, run fit first.")
        elif for_rates and (self.leave_column or self.stay_column) and not self.gave_up:
            say("Only the log's rates are used, and not its stays.")
        return Inputs(log.network, log)

    def _options_for(self, reader: Callable[..., object]) -> dict[str, Any]:
        """The options that ``reader`` has an argument for."""
        arguments = inspect.signature(reader).parameters
        return {name: value for name, value in vars(self).items() if name in arguments}


def _refuse_shared_mark(name: str, loaded: "Network", options: dict[str, Any]) -> None:
    """A mark that was meant for the log must not change a network that reads well without it."""
    from matchgym._files.networks import load_network

    try:
        unmarked = load_network(name, **options | {"decimal": None})
    except InputError:
        return
    if unmarked != loaded:
        raise InputError(
            f"--decimal holds for every file, and would change numbers in the tables of {name}. "
            'Give each relation its own mark, as in { table = "my.csv", decimal = "," }. Write '
            "any other table with the log's mark"
        )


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
            "With a clock: a step for each agent about to leave (default: if any policy needs it, "
            "and in learn).",
            "--last-call/--no-last-call",
        ),
    ] = None
    tick: Annotated[
        float | None, option("With a clock: a step every so often.", metavar="TIME")
    ] = None
    play_out: Annotated[
        bool | None,
        option(
            "With a clock: at the end, let those who wait have their turn (the default).",
            "--play-out/--no-play-out",
        ),
    ] = None
    offers: Annotated[
        int | None,
        option("With individuals: limit choices to so many of the best-paying.", metavar="K"),
    ] = None

    def given(self) -> dict[str, Any]:
        """As keyword arguments."""
        return {name: value for name, value in vars(self).items() if value is not None}
