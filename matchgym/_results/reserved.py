"""Users name some columns of our tables. They must not take the name of another."""

from collections.abc import Collection

from matchgym._errors import InputError, quoted
from matchgym._model.facts import measure_names
from matchgym._model.network import Network
from matchgym._results.figures import FIGURES
from matchgym._results.rows import SUMMARY
from matchgym._results.sweep import LABELS

_OF_MATCHES = (
    *("time", "date", "match", "types", "a", "b", "c", "a_wait", "b_wait", "c_wait"),
    *("fails", "points", "surplus"),
)


def check_columns(network: Network, varied: Collection[str] = ()) -> None:
    """Each of the network's measures becomes a column, and so does all that a study varies."""
    taken = {"type", "band", "slot_start", "note", "episodes", "warm_up"}
    taken |= {*LABELS, *SUMMARY, *FIGURES}
    _refuse("the varied number", varied, taken)
    _refuse("the measure", measure_names(network), {*taken, *varied, *_OF_MATCHES})


def _refuse(noun: str, names: Collection[str], taken: set[str]) -> None:
    for name in names:
        if name in taken or name.endswith("_stderr"):
            raise InputError(
                f"{noun} {quoted(name)}: a table of results has such a column. Give it another name"
            )
