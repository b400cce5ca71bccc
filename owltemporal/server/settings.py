"""What to serve, to whom, and within which limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

TOKEN_VARIABLE = "OWLTEMPORAL_TOKEN"


@dataclass(frozen=True)
class Sources:
    """How a worker comes by its knowledge base."""

    paths: tuple[str, ...]
    endpoints: tuple[str, ...]
    options: Mapping[str, Any]  # the keywords that `load` and `open` share
    writable: bool


@dataclass(frozen=True)
class Limits:
    seconds: float
    rows: int
    request_bytes: int
    result_bytes: int
    requests: int  # that run or wait
    watches: int


@dataclass(frozen=True)
class Settings:
    sources: Sources
    limits: Limits
    host: str
    port: int
    semantics: str  # for requests that name none
    allowed_hosts: tuple[str, ...]
    allowed_origins: tuple[str, ...]
    examples: Mapping[str, str]  # queries by title
    token: str | None = field(repr=False)
