import java.io.File;
import org.semanticweb.HermiT.Reasoner;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.model.OWLOntology;

/** Prints the seconds that it takes to read an ontology and test its classes, and how many are unsatisfiable. */
public class HermitCheck {
    public static void main(String[] paths) throws Exception {
        long start = System.nanoTime();
        OWLOntology ontology = OWLManager.createOWLOntologyManager().loadOntologyFromOntologyDocument(new File(paths[0]));
        int unsatisfiable = new Reasoner(ontology).getUnsatisfiableClasses().getEntitiesMinusBottom().size();
        System.out.println((System.nanoTime() - start) / 1e9 + " " + unsatisfiable);
    }
}
