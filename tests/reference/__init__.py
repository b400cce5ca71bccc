"""A slow reference that answers by the definitions, and shares no code with the product.

`axioms`, `knowledge`, `patterns` and `queries` hold values that write themselves as TriG or query text.
`chase` builds canonical models, `repairing` lists conflicts and repairs, `preferring` says which fact beats
which, and `examples` makes up inputs.
"""

from tests.reference.chase import TooLargeError
from tests.reference.knowledge import Fact, KnowledgeBase, Timeline
from tests.reference.queries import INCONSISTENT, SEMANTICS, Query, answers
from tests.reference.repairing import conflicts, consistent, repairs

__all__ = [
    "INCONSISTENT",
    "SEMANTICS",
    "Fact",
    "KnowledgeBase",
    "Query",
    "Timeline",
    "TooLargeError",
    "answers",
    "conflicts",
    "consistent",
    "repairs",
]
