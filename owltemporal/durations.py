"""ISO 8601 durations, as windows and `step` spell them."""

import re
from dataclasses import dataclass
from decimal import Decimal

_SPELLING = re.compile(
    r"P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?"
    r"(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d{1,6})?)S)?)?",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True, slots=True)
class Duration:
    """Months and days follow the calendar of a time zone; microseconds are elapsed time."""

    months: int = 0
    days: int = 0
    microseconds: int = 0

    @classmethod
    def parse(cls, text: str) -> "Duration | None":
        match = _SPELLING.fullmatch(text)
        if match is None:
            return None
        years, months, weeks, days, hours, minutes, seconds = (Decimal(part or 0) for part in match.groups())
        elapsed = (hours * 3600 + minutes * 60 + seconds) * 1_000_000
        return cls(int(years * 12 + months), int(weeks * 7 + days), int(elapsed))

    def __bool__(self) -> bool:
        return bool(self.months or self.days or self.microseconds)

    def __str__(self) -> str:
        years, months = divmod(self.months, 12)
        hours, rest = divmod(self.microseconds, 3_600_000_000)
        minutes, rest = divmod(rest, 60_000_000)
        date = "".join(f"{n}{unit}" for n, unit in ((years, "Y"), (months, "M"), (self.days, "D")) if n)
        clock = ((hours, "H"), (minutes, "M"), (Decimal(rest) / 1_000_000, "S"))
        time = "".join(f"{n}{unit}" for n, unit in clock if n)
        return f"P{date}{'T' if time else ''}{time}" if self else "PT0S"
