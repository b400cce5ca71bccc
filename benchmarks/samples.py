"""One timed run, and the median of several."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")

# A side that has used this many seconds is not run again: noise matters little at that length.
PATIENCE = 20


class Answers(NamedTuple):
    """Stands for a bag of rows, whatever their order."""

    rows: int
    digest: str = ""


@dataclass(frozen=True)
class Sample:
    seconds: float
    peak_bytes: int = 0
    answers: Answers | None = None
    is_capped: bool = False
    error: str | None = None


@dataclass(frozen=True)
class Measurement:
    samples: tuple[Sample, ...]

    @property
    def seconds(self) -> float:
        return statistics.median(sample.seconds for sample in self.samples)

    @property
    def peak_bytes(self) -> float:
        return statistics.median(sample.peak_bytes for sample in self.samples)

    @property
    def is_capped(self) -> bool:
        return any(sample.is_capped for sample in self.samples)

    @property
    def error(self) -> str | None:
        return next((sample.error for sample in self.samples if sample.error), None)

    @property
    def answers(self) -> Answers | None:
        return self.samples[0].answers

    def gives(self, expected: Answers | None) -> bool:
        """Whether every run that came to an end gave these answers."""
        return all(sample.answers == expected for sample in self.samples if not sample.is_capped)


def measure(repeat: int, *sides: Callable[[], Sample]) -> list[Measurement]:
    """Run the sides in turn, so that a change in the machine's load touches them alike."""
    taken: list[list[Sample]] = [[] for _ in sides]
    for _ in range(repeat):
        for side, samples in zip(sides, taken, strict=True):
            has_stopped = any(sample.is_capped or sample.error for sample in samples)
            if not has_stopped and sum(sample.seconds for sample in samples) < PATIENCE:
                samples.append(side())
    return [Measurement(tuple(samples)) for samples in taken]


def timed(work: Callable[[], T], summarise: Callable[[T], Answers | None] = lambda _: None) -> Sample:
    """Time `work`. Its result is summarised after the clock and the memory have been read."""
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    return Sample(seconds, peak_bytes(), summarise(result))


def peak_bytes(process: int | None = None) -> int:
    """The peak resident memory of a process, by default this one; 0 if the system does not tell."""
    # On Linux, getrusage would also count what the parent held when it started the process.
    status = Path(f"/proc/{process or 'self'}/status")
    if status.exists():
        lines = status.read_text().splitlines()
        return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), 0)
    return 0 if process else usage_bytes(resource.getrusage(resource.RUSAGE_SELF))


def usage_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
