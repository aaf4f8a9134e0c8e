"""How a user's files are spelt, where the files themselves leave it open."""

from dataclasses import dataclass

from matchgym._errors import InputError, one_of, quoted
from matchgym._files.epochs import FORMAT_WORDS

DECIMAL_MARKS = (".", ",")
OTHER_MARK = {".": ",", ",": "."}  # whichever is the decimal mark, the other groups thousands
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Spelling:
    """The arguments of ``load_network`` and ``read_arrivals`` that say how to read a cell.

    A field that is None is worked out from the file. The last two are no arguments: they come
    from the ``Table``.
    """

    encoding: str | None = None
    decimal: str | None = None
    case_sensitive: bool | None = None
    date_order: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    usual_mark: str | None = "."
    days_from_1904: bool = False

    def __post_init__(self) -> None:
        if self.time_format and not isinstance(self.time_format, str):
            raise InputError(f"time_format must be text, not {quoted(self.time_format)}")
        if self.decimal:
            one_of("decimal mark", self.decimal, DECIMAL_MARKS)
        if self.date_order is not None:
            one_of("date order", self.date_order, DATE_ORDERS)

    @property
    def layout(self) -> str | None:
        """The time format, if it is one of ``strptime``."""
        return None if self.time_format in FORMAT_WORDS else self.time_format
