"""The way in for a query that may have to be split. One that surely fits does not even wait for the imports."""

from owltemporal.engine.answer import answer_query
from owltemporal.engine.arguments import Question
from owltemporal.engine.engine import Engine, QueryArguments
from owltemporal.engine.parts.resources import Resources
from owltemporal.engine.state import Overlay
from owltemporal.output.answers import Answers


def answer_within(resources: Resources, engine: Engine, arguments: QueryArguments) -> Answers:
    """As `KnowledgeBase.query`. The answers lack the rows that have gone to the sink of the resources."""

    def in_parts(overlay: Overlay, question: Question) -> Answers | None:
        if not resources.may_split(overlay.dataset.source):
            return None
        from owltemporal.engine.parts.driver import answer_in_parts

        return answer_in_parts(engine, arguments.text, resources, overlay, question)

    return answer_query(engine, arguments, in_parts)
