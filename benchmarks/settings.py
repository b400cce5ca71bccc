"""What a run was asked to do, and what a group may need from the machine."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


class Unavailable(Exception):
    """A group cannot run here. The message says why."""


@dataclass(frozen=True)
class Settings:
    scale: float = 1.0
    repeat: int = 3
    queries: tuple[str, ...] = ()
    isolate: bool = False

    def scaled(self, size: int) -> int:
        return max(1, round(size * self.scale))

    def chosen(self, default: Iterable[str]) -> tuple[str, ...]:
        """The names of the Sensors queries to ask."""
        return self.queries or tuple(default)


def shared_data(name: str) -> Path:
    path = CHECKOUT.parent / "shared" / "data" / name
    if not path.exists():
        raise Unavailable(f"shared/data/{name} is not beside the checkout")
    return path


def require_module(name: str) -> None:
    if find_spec(name) is None:
        raise Unavailable(f"{name} is not installed; it comes with the `bench` extra")
