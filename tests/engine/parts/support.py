"""Forces each way to split a query, whatever the data's size."""

import math
from contextlib import suppress

import owltemporal
from owltemporal import Result
from owltemporal.engine.answer import answer_query, plan
from owltemporal.engine.engine import QueryArguments
from owltemporal.engine.parts.answering import answer_part
from owltemporal.engine.parts.cuts import anchors_of
from owltemporal.engine.parts.demands import CannotSplitError
from owltemporal.engine.parts.driver import gathered
from owltemporal.engine.parts.splitting import Splitter
from owltemporal.knowledge_base import engine_of


def outcome(ask):
    """The rows as text, and whether they are called complete."""
    try:
        result = ask()
    except owltemporal.InconsistentError:
        return "inconsistent", True
    return result.serialize(format="tsv").decode(), result.complete


def splits_of(kb, text, semantics, parts, *, checks_first=False):
    """The splits that are allowed and that divide some facts: by each anchor, alone and with links."""
    overlay, question = engine_of(kb).ask(QueryArguments(text, semantics))
    planned = plan(overlay, question)
    splitter = Splitter(overlay, question, planned)
    if checks_first and semantics != "classical":
        with suppress(CannotSplitError):
            splitter.drop_unbroken_constraints(max(splitter.facts_read * 0.7, 1))
    links, found = splitter.links(math.inf), []
    for anchor in [*anchors_of(planned), None]:
        for linked in [{}, links] if links else [{}]:
            with suppress(CannotSplitError):
                found.append(splitter.split_by(anchor, linked, parts))
    return [split for split in found if any(split.layout.places.values())]


def outcome_in_parts(kb, text, semantics, split):
    def in_parts(overlay, question):
        planned = plan(overlay, question)
        answers = (answer_part(overlay, question, planned, split, number) for number in range(split.parts))
        return gathered(overlay, question, planned, split, answers, None)

    return outcome(lambda: Result(answer_query(engine_of(kb), QueryArguments(text, semantics), in_parts)))
