"""Temporal SPARQL over OWL data that changes over time and contradicts itself.

The names in `__all__` are the public interface. Every module below this one is private.
"""

from owltemporal.errors import (
    Error,
    InconsistentError,
    InputError,
    LimitError,
    Notice,
    QuerySyntaxError,
    UnsupportedError,
)
from owltemporal.knowledge_base import KnowledgeBase, load
from owltemporal.output.report import Report
from owltemporal.output.result import Result

__all__ = [
    "Error",
    "InconsistentError",
    "InputError",
    "KnowledgeBase",
    "LimitError",
    "Notice",
    "QuerySyntaxError",
    "Report",
    "Result",
    "UnsupportedError",
    "load",
]
