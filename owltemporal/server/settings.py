"""What to serve, to whom, and within which limits. The command and the ASGI application both fill these in."""

import os
import pickle
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import field
from importlib.util import find_spec
from typing import Any, Self

from owltemporal.core.lazy_dataclass import dataclass
from owltemporal.errors import InputError, UnsupportedError
from owltemporal.sources.endpoints.endpoint import Endpoint

TOKEN_VARIABLE, READ_TOKEN_VARIABLE = "OWLTEMPORAL_TOKEN", "OWLTEMPORAL_READ_TOKEN"
LIMITS = {
    "timeout": 30,
    "max_rows": 1_000_000,
    "max_result": 100,
    "max_request": 16,
    "max_queue": 32,
    "max_watches": 16,
}
LOG_FORMATS = ("text", "json")

_SHORTEST_TOKEN = 16
_MEGABYTE = 1_000_000
_ROOT_PATH = re.compile(r"(/(?!\.\.?(/|$))[A-Za-z0-9._~-]+)*/?")


def require_extra() -> None:
    if not all(map(find_spec, ("starlette", "uvicorn", "prometheus_client"))):
        raise UnsupportedError(
            "The server needs Starlette, uvicorn and prometheus-client, which the extra `server` brings. In a clone of "
            "owltemporal: pip install '.[server]'"
        )


def names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def checked_token(token: str, wanted_by: str, place: str = "") -> str:
    if not isinstance(token, str) or len(token.strip()) < _SHORTEST_TOKEN or not re.fullmatch("[ -~]*", token.strip()):
        raise InputError(
            f"{wanted_by} needs a token of at least {_SHORTEST_TOKEN} ASCII characters{place}. "
            "Make one with: python -c 'import secrets; print(secrets.token_urlsafe())'"
        )
    return token


def _require_positive(**amounts: float | None) -> None:
    for name, amount in amounts.items():
        if amount is not None and not (isinstance(amount, int | float) and 0 < amount < float("inf")):
            raise InputError(f"Give {name} as a number above zero, not as {amount!r}.")


@dataclass(frozen=True)
class Sources:
    """What a worker loads or opens as its knowledge base."""

    paths: tuple[str, ...]
    endpoints: tuple[Endpoint, ...]
    options: Mapping[str, Any]  # the keywords that `load` and `open` share
    writable: bool
    folder: str = field(default_factory=os.getcwd)  # that relative paths start from

    def __post_init__(self) -> None:
        for path in self.paths:
            if path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
                raise InputError(
                    f"The server may have to read its sources again, and {path} is a stream. Save it first."
                )
        try:
            pickle.dumps(self.options)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(f"The options go to other processes, so give plain values and paths: {error}.") from error


@dataclass(frozen=True)
class Limits:
    """The most that one request or worker may cost, and the most requests and standing queries at a time."""

    seconds: float
    rows: int
    request_bytes: int
    result_bytes: int
    requests: int  # that run or wait
    watches: int
    worker_bytes: int | None

    @classmethod
    def of(
        cls, seconds: float, rows: int, result: float, request: float, queue: int, watches: int, memory: float | None
    ) -> Self:
        """The limits as a user gives them, with sizes in megabytes."""
        _require_positive(timeout=seconds, max_rows=rows, max_result=result, max_request=request)
        _require_positive(max_queue=queue, max_watches=watches, worker_memory=memory)
        if memory is not None and sys.platform != "linux":
            raise UnsupportedError("The memory of a worker can be limited only on Linux. Leave that option out.")
        worker_bytes = None if memory is None else round(memory * _MEGABYTE)
        return cls(seconds, rows, round(request * _MEGABYTE), round(result * _MEGABYTE), queue, watches, worker_bytes)


@dataclass(frozen=True)
class Settings:
    """All that the options of the server decide, except where it listens."""

    sources: Sources
    limits: Limits
    semantics: str  # for requests that name none
    allowed_hosts: tuple[str, ...]
    allowed_origins: tuple[str, ...]
    examples: Mapping[str, str]  # queries by title
    token: str | None = field(repr=False)
    read_token: str | None = field(repr=False)
    workers: int | None  # the most reads at a time; None leaves it to the cores and the free memory
    root_path: str
    access_log: str | None
    is_verbose: bool = False  # whether the workers show their debug log

    def __post_init__(self) -> None:
        _require_positive(workers=self.workers)
        for token, wanted_by in ((self.token, "Writing"), (self.read_token, "Private reading")):
            if token is not None:
                checked_token(token, wanted_by)
        if not _ROOT_PATH.fullmatch(self.root_path):
            raise InputError(
                f"The root path {self.root_path!r} is not a plain path. Give one such as /kb, in letters, digits, "
                "and the marks . _ ~ and -."
            )
        if self.access_log not in (None, *LOG_FORMATS):
            raise InputError(f"The access log cannot be written as {self.access_log!r}. Choose text or json.")
