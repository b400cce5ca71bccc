// Terms of SPARQL's JSON results, as a query would spell them.

const XSD = "http://www.w3.org/2001/XMLSchema#";
const RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
const BARE = new Set(
  ["integer", "decimal", "double", "boolean", "date", "dateTime", "gYear", "gYearMonth"].map((name) => XSD + name),
);
const LOCAL_NAME = /^[\p{L}\p{N}_.-]*$/u;
const DECLARATION = /\bPREFIX\s+([^\s:]*):\s*<([^<>\s]*)>/gi;

export class Spelling {
  /** The prefixes that the query declares override the data's. */
  constructor(prefixes, query = "") {
    const declared = [...query.matchAll(DECLARATION)].map(([, prefix, base]) => [prefix, base]);
    this.prefixes = [...new Map([...Object.entries(prefixes), ...declared])].sort((a, b) => b[1].length - a[1].length);
  }

  name(iri) {
    if (iri.startsWith("_:")) return iri;
    const found = this.prefixes.find(([, base]) => iri.startsWith(base) && LOCAL_NAME.test(iri.slice(base.length)));
    return found ? `${found[0]}:${iri.slice(found[1].length)}` : `<${iri}>`;
  }

  term(term) {
    if (term.type === "uri") return this.name(term.value);
    if (term.type === "bnode") return `_:${term.value}`;
    if (term.type === "triple") {
      return `<<( ${["subject", "predicate", "object"].map((part) => this.term(term.value[part])).join(" ")} )>>`;
    }
    if (BARE.has(term.datatype)) return term.value;
    const text = JSON.stringify(term.value);
    if (term["xml:lang"]) return `${text}@${term["xml:lang"]}`;
    return term.datatype ? `${text}^^${this.name(term.datatype)}` : text;
  }

  fact({ subject, predicate, object }) {
    return `${this.name(subject)} ${predicate === RDF_TYPE ? "a" : this.name(predicate)} ${this.term(object)}`;
  }
}
