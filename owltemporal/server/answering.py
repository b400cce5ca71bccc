"""Does each job on the knowledge base, in the worker."""

import json
from http import HTTPStatus
from typing import assert_never

import owltemporal
from owltemporal.server import insides, jobs, negotiation
from owltemporal.server.examples import MOST_CLASSES, examples_about
from owltemporal.server.jobs import Refusal, Reply
from owltemporal.server.negotiation import choose
from owltemporal.server.rows import read_row
from owltemporal.server.settings import Limits


class Answerer:
    def __init__(self, kb: owltemporal.KnowledgeBase, limits: Limits, notices: tuple[str, ...]) -> None:
        """The `notices` go with every answer."""
        self._kb, self._limits, self._notices = kb, limits, notices
        self._watches: dict[int, owltemporal.Watch] = {}

    def do(self, job: jobs.Job) -> Reply:
        reply = self._do(job)
        if len(reply.body) > self._limits.result_bytes:
            raise _too_large(f"{self._limits.result_bytes:,} bytes", "--max-result")
        return reply

    def _do(self, job: jobs.Job) -> Reply:
        match job:
            case jobs.Query():
                return self._query(job)
            case jobs.Explain():
                return self._explain(job)
            case jobs.Check():
                return self._check(job)
            case jobs.Outline():
                return self._outline()
            case jobs.ReadGraph():
                return self._read_graph(job)
            case jobs.Poll():
                return self._poll(job)
            case jobs.Unwatch():
                if (watch := self._watches.pop(job.watch, None)) is not None:
                    watch.close()
                return Reply()
            case jobs.Add():
                is_new = job.graph is not None and not insides.has_graph(self._kb, job.graph)
                insides.add(self._kb, job)
                return Reply(status=HTTPStatus.CREATED if is_new else HTTPStatus.NO_CONTENT)
            case jobs.Remove():
                self._require_graph(job.graph)
                self._kb.remove(f"<{job.graph}>")
                return Reply(status=HTTPStatus.NO_CONTENT)
            case _:
                assert_never(job)

    def _query(self, job: jobs.Query) -> Reply:
        question = job.question
        text = insides.query_text(self._kb, question)
        result = self._kb.query(text, semantics=question.semantics, at=question.at, timeout=self._limits.seconds)
        self._limit_rows(len(result), "rows or triples")
        offers = negotiation.ROWS
        if result.type in ("CONSTRUCT", "DESCRIBE"):
            offers = negotiation.DATED_TRIPLES if insides.has_dated_graphs(result) else negotiation.TRIPLES
        media_type = choose(job.accept, offers)
        body = result.serialize(format=offers[media_type]) or b""
        notices = (*self._notices, *result.notices)
        if offers[media_type] == "json" and (notices or not result.complete):
            # They go first, because a parser that streams, as Oxigraph's does, takes nothing after the bindings.
            members = json.dumps({"complete": result.complete, "notices": notices})
            body = f"{members[:-1]},".encode() + body.removeprefix(b"{")
        return Reply(body, media_type, notices=notices, complete=result.complete)

    def _explain(self, job: jobs.Explain) -> Reply:
        question, media_type = job.question, choose(job.accept, negotiation.EXPLANATION)
        explanation = self._kb.explain(
            insides.query_text(self._kb, question),
            None if job.row is None else read_row(job.row),
            semantics=question.semantics,
            at=question.at,
            timeout=self._limits.seconds,
        )
        body = explanation.serialize(format=negotiation.EXPLANATION[media_type]) or b""
        return Reply(body, media_type, notices=(*self._notices, *explanation.notices), complete=explanation.complete)

    def _check(self, job: jobs.Check) -> Reply:
        media_type = choose(job.accept, negotiation.REPORT)
        report = self._kb.check(timeout=self._limits.seconds)
        body = report.serialize(format=negotiation.REPORT[media_type], limit="auto" if job.limit is None else job.limit)
        return Reply(body or b"", media_type, notices=(*self._notices, *report.notices), complete=report.complete)

    def _poll(self, job: jobs.Poll) -> Reply:
        """The first event of a watch has all its rows, and replaces whatever the client knew."""
        watch, name = self._watches.get(job.watch), "changes"
        if watch is None:
            text = insides.query_text(self._kb, job.question)
            watch, name = self._kb.watch(text, semantics=job.question.semantics, window=job.window), "rows"
        changes = watch.poll(timeout=self._limits.seconds)
        self._watches[job.watch] = watch
        self._limit_rows(len(changes), "rows")
        event = {
            "complete": changes.complete,
            "notices": (*self._notices, *changes.notices),
            "changes": list(map(json.loads, changes.serialize().splitlines())),
        }
        return Reply(f"event: {name}\ndata: {json.dumps(event)}\n\n".encode())

    def _outline(self) -> Reply:
        timeline, is_dated = insides.timeline(self._kb)
        examples = examples_about(insides.classes(self._kb, MOST_CLASSES), is_dated=is_dated)
        outline = {"timeline": timeline, "prefixes": insides.prefixes(self._kb), "examples": examples}
        return Reply(json.dumps(outline).encode(), "application/json")

    def _read_graph(self, job: jobs.ReadGraph) -> Reply:
        if job.graph is not None:
            self._require_graph(job.graph)
        media_type = choose(job.accept, negotiation.RDF)
        triples = insides.stated_triples(self._kb, job.graph, self._limits.rows + 1)
        self._limit_rows(len(triples), "triples")
        return Reply(insides.write_triples(self._kb, triples, negotiation.RDF[media_type]), media_type)

    def _require_graph(self, graph: str) -> None:
        if not insides.has_graph(self._kb, graph):
            raise Refusal(HTTPStatus.NOT_FOUND, f"There is no graph <{graph}>.")

    def _limit_rows(self, count: int, things: str) -> None:
        if count > self._limits.rows:
            raise _too_large(f"{self._limits.rows:,} {things}", "--max-rows")


def _too_large(limit: str, option: str) -> Refusal:
    return Refusal(
        HTTPStatus.UNPROCESSABLE_ENTITY,
        f"The result has more than {limit}, and is never sent in part. Ask for less, or start the server with a "
        f"higher {option}.",
    )
