"""RULE and NEVER by their definition: at every point of the timeline, each row of the body gives the head."""

from dataclasses import dataclass, replace

from tests.reference.axioms import Class
from tests.reference.patterns import FUTURE, Basic, Combine, Exists, Temporal, Window, parts
from tests.reference.queries import Scene
from tests.reference.random_queries import QueryMaker
from tests.reference.terms import TYPE, is_variable, write


@dataclass(frozen=True)
class Rule:
    """With no `head` triple it is a NEVER. The head stands inside the `operators`: keywords, each with its window."""

    body: object
    head: tuple = ()
    operators: tuple = ()

    def __str__(self):
        head = " ".join(map(write, self.head))
        for keyword, window in reversed(self.operators):
            head = f"{keyword} {window or ''} {{ {head} }}"
        text = f"RULE {{ {head} }} WHERE {{ {self.body} }}" if self.head else f"NEVER {{ {self.body} }}"
        return f"[] ot:rule '''PREFIX : <http://example.org/> {text}''' ."

    def enforce(self, world):
        """A rule needs all the worlds: see `apply`."""

    def apply(self, model):
        scene = Scene(self, model)
        rows = [(point, dict(row)) for point in scene.clock.points for row in scene.rows(self.body, point)]
        if not self.head:
            model.world(0).forbid(rows)
            return
        for point, row in rows:
            subject, predicate, target = (row[term] if is_variable(term) else term for term in self.head)
            for world in map(model.world, self.reached(scene.clock, point)):
                if predicate == TYPE:
                    world.label(Class(target), {subject})
                else:
                    world.link(predicate, {(subject, target)})

    def reached(self, clock, point):
        points = {point}
        for keyword, window in self.operators:
            window = Window(1, 1) if keyword in ("NEXT", "PREVIOUS") else window or Window()
            points = {
                other
                for one in points
                for other in clock.points
                if (other >= one if keyword in FUTURE else other <= one) and window.contains(clock, one, other)
            }
        return points


def with_random_rules(kb, words):
    """The knowledge base with a few rules in place of some of its axioms."""
    rules = [random_rule(QueryMaker(words, kb.timeline, with_sparql=True)) for _ in range(words.rng.choice([1, 2, 3]))]
    return replace(kb, axioms=(*kb.axioms[: words.rng.choice([1, 3, 9])], *rules))


def random_rule(maker):
    rng = maker.rng
    body = maker.pattern(rng.choice([0, 1, 1, 2]))
    while not is_monotone(body):
        body = maker.pattern(1)
    if maker.chance(0.3):
        return Rule(Combine(maker.basic(), "", body))
    head = maker.typed("?x") if maker.chance(0.7) else maker.edge("?x", "?y")
    if maker.chance(0.4):  # it hands its head on through time
        body = Combine(rng.choice([Basic((head,)), Temporal("ONCE", Basic((head,)), window=maker.window())]), "", body)
    things = Basic(tuple((term, TYPE, "owl:Thing") for term in head if is_variable(term)))
    keywords = rng.choices(["NEXT", "PREVIOUS", "ALWAYS", "HISTORICALLY"], k=rng.choice([0, 0, 1, 1, 1, 2]))
    operators = tuple((word, None if word in ("NEXT", "PREVIOUS") else maker.window()) for word in keywords)
    return Rule(Combine(things, "", body), head, operators)


def is_monotone(pattern):
    return not any(
        (isinstance(part, Exists) and part.negated)
        or (isinstance(part, Combine) and part.keyword in ("OPTIONAL", "MINUS"))
        for part in parts(pattern)
    )
