"""The result of a comparison, and its files."""

import copy
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matchgym._errors import InputError, place
from matchgym._output import PathLike, write_folder
from matchgym._text import csv_bytes
from matchgym.market._documents import read_document
from matchgym.market._network import Network

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
FILES = ("result.json", "regret.csv", "regret.png")
CURVES = ("reward", "offline_regret", "fluid_regret", "dual_regret")


def summary_row(policy: Mapping[str, Any]) -> dict[str, Any]:
    """One policy's line of the table."""
    return {
        "all_time_regret": policy["all_time_regret"]["mean"],
        "stderr": policy["all_time_regret"]["stderr"],
        "period": policy["all_time_regret"]["period"],
        "final_regret": policy["offline_regret"]["mean"][-1],
        "final_stderr": policy["offline_regret"]["stderr"][-1],
        "mean_queue": sum(policy["mean_queues"]),
        "sees": policy["sees"],
        "needs": ", ".join(f"{key}={value}" for key, value in policy["settings"].items()),
        "difference": policy["difference_from_best"]["mean"],
        "difference_stderr": policy["difference_from_best"]["stderr"],
        "final_difference": policy["final_difference"]["mean"],
        "final_difference_stderr": policy["final_difference"]["stderr"],
        "bound": policy["bound"],
        "illegal": policy["illegal"],
    }


class Result:
    """What ``compare`` measured. ``print`` shows the command's table."""

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data

    @property
    def network(self) -> Network:
        return Network(self._data["network"], self._data["name"])

    @property
    def seeds(self) -> list[int]:
        """Episode k replays with ``seeds[k]`` as the seed of both ``reset`` and the agent."""
        return list(self._data["seeds"])

    @property
    def notes(self) -> list[str]:
        """Policies that were left out, and assumptions that do not hold."""
        return list(self._data["notes"])

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON types. ``docs/regret.md`` lists the keys."""
        return copy.deepcopy(self._data)

    def table(self) -> "pd.DataFrame":
        """One row for each policy."""
        import pandas as pd

        rows = {name: summary_row(policy) for name, policy in self._data["policies"].items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")

    def plot(self, regret: str = "offline", ax: "Axes | None" = None) -> "Figure":
        """Mean ``offline``, ``fluid`` or ``dual`` regret over time, with 95% bands."""
        from matchgym.experiments._plots import plot_regret

        return plot_regret(self._data, regret, ax)

    def save(self, folder: PathLike) -> None:
        """Write ``result.json``, ``regret.csv`` and ``regret.png``. ``load_result`` reads it."""
        from matchgym.experiments._plots import image_bytes

        table = csv_bytes(("policy", "period", "metric", "mean", "stderr"), self._rows())
        contents = json_bytes(self._data), table, image_bytes(self.plot())
        write_folder(folder, dict(zip(FILES, contents, strict=True)))

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for name, policy in self._data["policies"].items():
            for metric in CURVES:
                points = self._data["periods"], policy[metric]["mean"], policy[metric]["stderr"]
                for period, mean, error in zip(*points, strict=True):
                    yield name, period, metric, mean, error

    def __repr__(self) -> str:
        from matchgym.experiments._report import comparison_text

        return comparison_text(self._data)


def json_bytes(data: Any) -> bytes:
    return json.dumps(data, allow_nan=False).encode() + b"\n"


def read_saved(path: PathLike, name: str, key: str) -> dict[str, Any]:
    """The saved file at ``path``, or ``name`` in that folder. It must have ``key``."""
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    with place(file):
        data = read_document(file, most=2 << 30)
        if not isinstance(data, dict) or not {"format", "matchgym"} <= data.keys():
            raise InputError("matchgym did not save this file")
        if data["format"] != FORMAT:
            raise InputError(
                f"it has format {data['format']!r}, from matchgym {data['matchgym']}, and this "
                f"version reads format {FORMAT}. Upgrade matchgym"
            )
        if key not in data:
            raise InputError(f"it is not a {name} file, as it has no {key!r}")
    return data


def load_result(path: PathLike) -> Result:
    """The result that ``Result.save`` or ``--out`` wrote. ``path`` is the folder or its JSON."""
    result = Result(read_saved(path, FILES[0], "policies"))
    with place(path), damaged_is_input_error():
        _ = result.network, result.seeds, repr(result), list(result._rows())
    return result


@contextmanager
def damaged_is_input_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"the file is damaged: {error}") from None
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"the file is damaged: {error!r}") from None
