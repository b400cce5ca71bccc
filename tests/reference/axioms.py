"""Class expressions and axioms. `str` gives Turtle.

A class expression finds its `members` in one world of the chase, and can `admit` new ones.
An axiom can `enforce` itself in one world. A property is a name, or "^:p" for the inverse of ":p".
"""

from dataclasses import dataclass

value = dataclass(frozen=True)


def inverse(role):
    return role[1:] if role.startswith("^") else "^" + role


def name_of(role):
    return role.removeprefix("^")


def write_role(role):
    return f"[ owl:inverseOf {name_of(role)} ]" if role.startswith("^") else role


def write_restriction(role, condition):
    return f"[ a owl:Restriction ; owl:onProperty {write_role(role)} ; {condition} ]"


@value
class Class:
    name: str

    def __str__(self):
        return self.name

    def members(self, world):
        return set(world.model.individuals if self == THING else world.labels[self])

    def admit(self, world, elements):
        if self == NOTHING:
            world.forbid(elements)
        elif self != THING:
            world.label(self, elements)


THING = Class("owl:Thing")
NOTHING = Class("owl:Nothing")


@value
class And:
    parts: tuple

    def __str__(self):
        return f"[ a owl:Class ; owl:intersectionOf ( {' '.join(map(str, self.parts))} ) ]"

    def members(self, world):
        return set.intersection(*(part.members(world) for part in self.parts))

    def admit(self, world, elements):
        for part in self.parts:
            part.admit(world, elements)


@value
class Some:
    role: str
    filler: object = THING

    def __str__(self):
        return write_restriction(self.role, f"owl:someValuesFrom {self.filler}")

    def members(self, world):
        fillers = self.filler.members(world)
        return {x for x, y in world.pairs(self.role) if y in fillers}

    def admit(self, world, elements):
        # The chase creates the successors later, when nothing else is left to do.
        world.label(self, elements)


@value
class HasValue:
    role: str
    target: str | int

    def __str__(self):
        return write_restriction(self.role, f"owl:hasValue {self.target}")

    def members(self, world):
        return {x for x, y in world.pairs(self.role) if y == self.target}

    def admit(self, world, elements):
        world.link(self.role, {(x, self.target) for x in elements})


@value
class HasSelf:
    role: str

    def __str__(self):
        return write_restriction(self.role, "owl:hasSelf true")

    def members(self, world):
        return {x for x, y in world.pairs(self.role) if x == y}

    def admit(self, world, elements):
        world.link(self.role, {(x, x) for x in elements})


@value
class Nominal:
    individual: str

    def __str__(self):
        return f"[ a owl:Class ; owl:oneOf ( {self.individual} ) ]"

    def members(self, world):
        return {self.individual}

    def admit(self, world, elements):
        world.model.equate({(x, self.individual) for x in elements})


@value
class AnyInteger:
    """The filler of a data property whose value may be unknown."""

    def __str__(self):
        return "xsd:integer"

    def members(self, world):
        return {y for pairs in world.edges.values() for _, y in pairs} - world.model.individuals

    def admit(self, world, elements):
        """Every value is an integer already."""


@value
class Integers:
    """A range of values, for the left of an inclusion.

    There is always a lower end. So ranges never cover an unknown value, which would need reasoning by cases.
    """

    least: int
    below: int | None = None

    def __str__(self):
        facets = f"[ xsd:minInclusive {self.least} ]"
        if self.below is not None:
            facets += f" [ xsd:maxExclusive {self.below} ]"
        return f"[ a rdfs:Datatype ; owl:onDatatype xsd:integer ; owl:withRestrictions ( {facets} ) ]"

    def members(self, world):
        numbers = {n for n in AnyInteger().members(world) if isinstance(n, int)}
        return {n for n in numbers if self.least <= n and (self.below is None or n < self.below)}


@value
class SubClass:
    sub: object
    sup: object

    def __str__(self):
        return f"{self.sub} rdfs:subClassOf {self.sup} ."

    def enforce(self, world):
        self.sup.admit(world, self.sub.members(world))


@value
class Equivalent:
    left: object
    right: object

    def __str__(self):
        return f"{self.left} owl:equivalentClass {self.right} ."

    def enforce(self, world):
        self.right.admit(world, self.left.members(world))
        self.left.admit(world, self.right.members(world))


@value
class Disjoint:
    left: object
    right: object

    def __str__(self):
        return f"{self.left} owl:disjointWith {self.right} ."

    def enforce(self, world):
        world.forbid(self.left.members(world) & self.right.members(world))


@value
class Domain:
    role: str
    kind: object

    def __str__(self):
        return f"{self.role} rdfs:domain {self.kind} ."

    def enforce(self, world):
        self.kind.admit(world, {x for x, _ in world.pairs(self.role)})


@value
class Range:
    role: str
    kind: object

    def __str__(self):
        return f"{self.role} rdfs:range {self.kind} ."

    def enforce(self, world):
        self.kind.admit(world, {y for _, y in world.pairs(self.role)})


@value
class SubProperty:
    sub: str
    sup: str

    def __str__(self):
        return f"{write_role(self.sub)} rdfs:subPropertyOf {write_role(self.sup)} ."

    def enforce(self, world):
        world.link(self.sup, world.pairs(self.sub))


@value
class Inverses:
    left: str
    right: str

    def __str__(self):
        return f"{self.left} owl:inverseOf {self.right} ."

    def enforce(self, world):
        world.link(self.left, world.pairs(inverse(self.right)))
        world.link(self.right, world.pairs(inverse(self.left)))


@value
class Chain:
    steps: tuple
    sup: str

    def __str__(self):
        return f"{self.sup} owl:propertyChainAxiom ( {' '.join(map(write_role, self.steps))} ) ."

    def enforce(self, world):
        pairs = world.pairs(self.steps[0])
        for step in self.steps[1:]:
            pairs = compose(pairs, world.pairs(step))
        world.link(self.sup, pairs)


@value
class DisjointProperties:
    left: str
    right: str

    def __str__(self):
        return f"{write_role(self.left)} owl:propertyDisjointWith {write_role(self.right)} ."

    def enforce(self, world):
        world.forbid(world.pairs(self.left) & world.pairs(self.right))


@value
class Characteristic:
    role: str
    kind: str

    def __str__(self):
        return f"{self.role} a owl:{self.kind}Property ."

    def enforce(self, world):
        forwards, backwards = world.pairs(self.role), world.pairs(inverse(self.role))
        match self.kind:
            case "Functional":
                world.model.equate(compose(backwards, forwards))
            case "InverseFunctional":
                world.model.equate(compose(forwards, backwards))
            case "Symmetric":
                world.link(self.role, backwards)
            case "Asymmetric":
                world.forbid(forwards & backwards)
            case "Reflexive":
                world.link(self.role, {(x, x) for x in world.model.individuals})
            case "Irreflexive":
                world.forbid({x for x, y in forwards if x == y})
            case "Transitive":
                world.link(self.role, compose(forwards, forwards))
            case _:
                raise ValueError(self.kind)


@value
class Rigid:
    name: str

    def __str__(self):
        return f"{self.name} ot:rigid true ."

    def enforce(self, world):
        for other in world.model.worlds.values():
            world.label(Class(self.name), other.labels[Class(self.name)])
            world.link(self.name, other.pairs(self.name))


def compose(first, second):
    targets = {}
    for y, z in second:
        targets.setdefault(y, []).append(z)
    return {(x, z) for x, y in first for z in targets.get(y, ())}
