"""What passes between the server and its worker: jobs one way, and replies or refusals the other."""

from dataclasses import dataclass
from http import HTTPStatus

Time = str | tuple[str | None, str | None] | None


@dataclass(frozen=True)
class Question:
    text: str
    semantics: str
    at: str | None
    base: str
    default_graphs: tuple[str, ...]
    named_graphs: tuple[str, ...]


@dataclass(frozen=True)
class Query:
    question: Question
    accept: str


@dataclass(frozen=True)
class Explain:
    question: Question
    row: str | None  # JSON
    accept: str


@dataclass(frozen=True)
class Check:
    limit: int | None
    accept: str


@dataclass(frozen=True)
class Outline:
    """What the page needs to know about the data."""


@dataclass(frozen=True)
class ReadGraph:
    graph: str | None  # None is the default graph
    accept: str


@dataclass(frozen=True)
class Add:
    data: bytes
    base: str
    graph: str | None  # with None, the data goes where it says
    time: Time
    replace: bool


@dataclass(frozen=True)
class Remove:
    graph: str


@dataclass(frozen=True)
class Poll:
    """Gives the next event of a standing query. A worker that does not know the `watch` starts it."""

    watch: int
    question: Question
    window: str | None


@dataclass(frozen=True)
class Unwatch:
    watch: int


Write = Add | Remove
Job = Query | Explain | Check | Outline | ReadGraph | Poll | Unwatch | Write


@dataclass(frozen=True)
class Reply:
    body: bytes = b""
    media_type: str | None = None
    status: HTTPStatus = HTTPStatus.OK
    notices: tuple[str, ...] = ()
    complete: bool | None = None


@dataclass(eq=False)
class Refusal(Exception):
    """`line` and `column` are those of a mistake in the query."""

    status: HTTPStatus
    message: str
    line: int | None = None
    column: int | None = None
    headers: dict[str, str] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Refusal, (self.status, self.message, self.line, self.column, self.headers)


def past_the_time_limit(seconds: float) -> Refusal:
    return Refusal(
        HTTPStatus.SERVICE_UNAVAILABLE,
        f"There is no exact answer within the time limit of {seconds:g} seconds. Narrow the query, ask under `iar`, "
        "which needs no search, or start the server with a higher --timeout.",
    )
