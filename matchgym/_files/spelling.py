"""How a user's files are spelt, where the files themselves leave it open."""

from dataclasses import dataclass

from matchgym._errors import InputError, one_of, quoted


@dataclass(frozen=True)
class Spelling:
    """``load_network`` and ``read_arrivals`` describe the fields. None leaves one to the reader."""

    encoding: str | None = None
    decimal: str | None = None
    case_sensitive: bool | None = None
    date_order: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    semicolons: bool = False  # the table has them, which often goes with decimal commas

    def __post_init__(self) -> None:
        if not isinstance(self.time_format or "", str):
            raise InputError(f"time_format must be text, not {quoted(self.time_format)}")
        if self.decimal:
            one_of("decimal mark", self.decimal, (".", ","))
        if self.date_order is not None:
            one_of("date order", self.date_order, ("dmy", "mdy", "ymd"))
