"""The properties and classes whose triples spell axioms and imports, as term text."""

from owltemporal.namespaces import OT, OWL, RDF, RDFS, XSD, Namespace

_SWRL = Namespace("http://www.w3.org/2003/11/swrl#")


def _names(namespace: Namespace, names: str) -> list[str]:
    return [str(namespace[name]) for name in names.split()]


TEMPORAL = _names(OT, "next previous sometimeFuture sometimePast alwaysFuture alwaysPast until since allOf anyOf")
# With none of these, what holds at one time point follows from the facts of that point alone.
ACROSS_TIME = [str(OT.rigid), *TEMPORAL]
BETWEEN_CLASSES = [str(RDFS.subClassOf), *_names(OWL, "equivalentClass disjointWith")]
# Every class expression has one of these.
CONSTRUCTORS = [*_names(OWL, "onProperty onProperties intersectionOf unionOf complementOf oneOf"), *TEMPORAL]
TO_LISTS = [
    *_names(OWL, "intersectionOf unionOf oneOf onProperties withRestrictions disjointUnionOf hasKey"),
    *_names(OWL, "propertyChainAxiom members distinctMembers"),
    *_names(OT, "allOf anyOf"),
    *_names(_SWRL, "body head"),
]
LIST_CELLS = _names(RDF, "first rest")
PROPERTIES = sorted(
    {
        *ACROSS_TIME,
        *BETWEEN_CLASSES,
        *CONSTRUCTORS,
        *TO_LISTS,
        *_names(OT, "meanwhile timeFlow"),
        *_names(RDFS, "subPropertyOf domain range"),
        *_names(OWL, "equivalentProperty inverseOf propertyDisjointWith sameAs differentFrom imports versionIRI"),
        *_names(OWL, "someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange"),
        *_names(OWL, "cardinality minCardinality maxCardinality"),
        *_names(OWL, "qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality"),
        *_names(OWL, "onDatatype datatypeComplementOf sourceIndividual assertionProperty targetIndividual targetValue"),
        *_names(XSD, "minInclusive minExclusive maxInclusive maxExclusive length minLength maxLength pattern"),
        *_names(XSD, "totalDigits fractionDigits whiteSpace enumeration explicitTimezone"),
        str(RDF.langRange),
        *_names(_SWRL, "classPredicate propertyPredicate dataRange builtin argument1 argument2 arguments"),
    }
)
CLASS_TYPES = [*_names(OWL, "Class Restriction"), str(RDFS.Class)]
TYPES = [
    *CLASS_TYPES,
    *_names(OWL, "Ontology ObjectProperty DatatypeProperty AnnotationProperty DataRange NegativePropertyAssertion"),
    *_names(OWL, "FunctionalProperty InverseFunctionalProperty TransitiveProperty SymmetricProperty"),
    *_names(OWL, "AsymmetricProperty ReflexiveProperty IrreflexiveProperty"),
    *_names(OWL, "AllDisjointClasses AllDisjointProperties AllDifferent"),
    str(RDFS.Datatype),
    str(RDF.Property),
    *_names(_SWRL, "Imp SameIndividualAtom DifferentIndividualsAtom"),
]
