"""What a fragment of LTL promises, in words."""

from typing import NamedTuple


class Fragment(NamedTuple):
    """A fragment of LTL, with the languages into which its atomic and its positive queries can be rewritten."""

    name: str
    atomic: str
    positive: str

    @property
    def promise(self) -> str:
        if self.atomic == self.positive:
            return f"atomic and positive queries are {self.atomic}-rewritable"
        return f"atomic queries are {self.atomic}-rewritable, and positive ones {self.positive}-rewritable"

    def __str__(self) -> str:
        return f"{self.name}: {self.promise}"
