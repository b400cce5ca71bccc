"""The errors that owltemporal raises, and the warning that carries its notices."""


class Error(Exception):
    """The root of every error that owltemporal raises on purpose."""


class InputError(Error):
    """A source, an option or an argument cannot be used as it is."""


class QuerySyntaxError(InputError):
    """The text is not a query. `line` and `column` count from 1."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class InconsistentError(Error):
    """The data contradicts the ontology under `classical`, or the ontology contradicts itself."""


class UnsupportedError(Error):
    """The input is valid, but owltemporal does not answer it."""


class LimitError(Error):
    """An exact answer would take more time or memory than is allowed."""


class Notice(UserWarning):
    """Something worth knowing about a result, such as an axiom that was left out."""
