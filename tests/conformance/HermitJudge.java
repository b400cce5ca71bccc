import java.io.File;
import org.semanticweb.HermiT.Reasoner;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.model.*;

/**
 * Prints what HermiT makes of each ontology file, one finding a line: the file, a tab, the finding.
 * HermiT's own command line stops at the first inconsistent file, and so would need one JVM for each.
 */
public class HermitJudge {
    public static void main(String[] paths) throws Exception {
        for (String path : paths) {
            judge(path);
        }
    }

    static void judge(String path) throws Exception {
        OWLOntologyManager manager = OWLManager.createOWLOntologyManager();
        OWLDataFactory owl = manager.getOWLDataFactory();
        OWLOntology ontology = manager.loadOntologyFromOntologyDocument(new File(path));
        Reasoner hermit = new Reasoner(ontology);
        if (!hermit.isConsistent()) {
            return;
        }
        print(path, "consistent");
        for (OWLClass kind : ontology.getClassesInSignature()) {
            if (!kind.isBuiltIn() && !hermit.isSatisfiable(kind)) {
                print(path, "unsatisfiable", name(kind));
            }
        }
        // Each finding is a satisfiability test of its own, which avoids HermiT's instance caches.
        for (OWLNamedIndividual x : ontology.getIndividualsInSignature()) {
            for (OWLClass kind : ontology.getClassesInSignature()) {
                if (!kind.isBuiltIn() && !canBe(hermit, owl, x, kind.getObjectComplementOf())) {
                    print(path, name(x), "a", name(kind));
                }
            }
            for (OWLObjectProperty role : ontology.getObjectPropertiesInSignature()) {
                for (OWLNamedIndividual y : ontology.getIndividualsInSignature()) {
                    OWLClassExpression others = owl.getOWLObjectOneOf(y).getObjectComplementOf();
                    if (!canBe(hermit, owl, x, owl.getOWLObjectAllValuesFrom(role, others))) {
                        print(path, name(x), name(role), name(y));
                    }
                }
            }
        }
    }

    static boolean canBe(Reasoner hermit, OWLDataFactory owl, OWLIndividual x, OWLClassExpression kind) {
        return hermit.isSatisfiable(owl.getOWLObjectIntersectionOf(owl.getOWLObjectOneOf(x), kind));
    }

    static String name(OWLEntity entity) {
        return entity.getIRI().toString().replace("http://example.org/", ":");
    }

    static void print(String path, String... words) {
        System.out.println(path + "\t" + String.join(" ", words));
    }
}
