"""Which of some inclusions follow from the ontology."""

from collections.abc import Iterator
from typing import NamedTuple

from owltemporal.output import markup
from owltemporal.output.conflict_text import wrapped
from owltemporal.output.controls import harmless
from owltemporal.output.files import Destination, deliver
from owltemporal.output.formats import Format
from owltemporal.output.witness import Witness, as_json, chosen_format, json_bytes, picture, timeline_lines

_VERDICTS = {True: "Follows", False: "Does not follow", None: "Undecided"}


class Entailment(NamedTuple):
    """`reason` tells why `follows` is None, why there is no counterexample, or that it follows only trivially."""

    axiom: str
    follows: bool | None
    reason: str = ""
    counterexample: Witness | None = None

    def __str__(self) -> str:
        lines = [f"{_VERDICTS[self.follows]}: {self.axiom}", *([wrapped("  ", self.reason)] if self.reason else [])]
        if example := self.counterexample:
            lines += [f"  This individual breaks it at time {example.time}:", *timeline_lines(example)]
        return harmless("\n".join(lines))


class Entailments(tuple[Entailment, ...]):
    """A verdict for each inclusion. `print` them, or go through them."""

    __slots__ = ()

    @property
    def follows(self) -> bool | None:
        """True if all follow, False if one does not, and else None."""
        verdicts = {entailment.follows for entailment in self}
        return False if False in verdicts else None if None in verdicts else True

    def serialize(self, destination: Destination = None, format: str | None = None) -> bytes | None:
        """Write "text", "json" or "html" to a path or an open file, or return the bytes."""
        chosen = chosen_format(destination, format, (Format.TEXT, Format.JSON, Format.HTML))
        if chosen is Format.HTML:
            return deliver(markup.page("Which inclusions follow", self._repr_html_()), destination)
        if chosen is Format.JSON:
            return deliver(json_bytes({"follows": self.follows, "inclusions": list(map(_as_json, self))}), destination)
        return deliver(f"{self}\n".encode(errors="replace"), destination)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self))

    def _repr_html_(self) -> str:
        return markup.fragment(*(part for entailment in self for part in _as_html(entailment)))


def _as_json(entailment: Entailment) -> dict[str, object]:
    example = entailment.counterexample
    return entailment._asdict() | {"reason": entailment.reason or None, "counterexample": example and as_json(example)}


def _as_html(entailment: Entailment) -> Iterator[str]:
    yield markup.preformatted(str(entailment))
    if entailment.counterexample:
        yield picture(entailment.counterexample)
