"""What an owned store knows beside its triples."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta, tzinfo

from owltemporal.durations import Duration
from owltemporal.sources.grids import read_step
from owltemporal.sources.intake import Intake
from owltemporal.sources.mappings.origins import Origins
from owltemporal.sources.zones import MINUTE, Zone

# The ways of dating. Any other is the term text of the one property that gave the graphs dates.
BY_KNOWN_PROPERTIES = "known properties"
BY_GRAPH_NAMES = "graph names"
BY_FILE_NAMES = "file names"

_NO_STEP = "none"


@dataclass(frozen=True)
class Options:
    """How times are read, as text. None is an option that was not given."""

    step: str | None = None
    time_property: str | None = None
    timezone: str | None = None

    @classmethod
    def of(cls, step: str | int | timedelta | None, time_property: object, timezone: str | tzinfo | None) -> "Options":
        return cls(
            None if step is None else _NO_STEP if step == _NO_STEP else str(read_step(step)),
            None if time_property is None else str(time_property),
            None if timezone is None else _zone_text(Zone.of(timezone)),
        )

    def overridden_by(self, given: "Options") -> "Options":
        step = given.step or self.step
        return Options(
            None if step == _NO_STEP else step,
            given.time_property or self.time_property,
            given.timezone or self.timezone,
        )

    @property
    def grid_step(self) -> int | Duration | None:
        return read_step(self.step)

    @property
    def zone(self) -> Zone:
        return Zone.of(self.timezone)


@dataclass(frozen=True)
class Header:
    options: Options = Options()
    prefixes: Mapping[str, str] = field(default_factory=dict)
    missing_imports: tuple[str, ...] = ()

    way: str | None = None
    """How the first dated graphs were dated. It stays, so that no later change makes a guess turn out otherwise."""

    name_dates: Mapping[str, str] = field(default_factory=dict)
    """The date of each graph that a file's name dated, both as term text."""

    inputs: tuple[str, ...] = ()

    # These two last only as long as the process.
    intake: Intake = field(default_factory=Intake, compare=False)
    origins: Origins = field(default_factory=Origins, compare=False)

    def intake_now(self) -> Intake:
        return replace(self.intake, zone=self.options.zone, prefixes=self.prefixes)


def _zone_text(zone: Zone) -> str:
    hours, minutes = divmod(abs(zone.offset) // MINUTE, 60)
    return zone.name or (f"{'-' if zone.offset < 0 else '+'}{hours:02}:{minutes:02}" if zone.offset else "UTC")
