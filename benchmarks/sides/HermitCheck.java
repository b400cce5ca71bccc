import java.io.File;
import org.semanticweb.HermiT.Configuration;
import org.semanticweb.HermiT.Reasoner;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.model.OWLOntology;
import org.semanticweb.owlapi.reasoner.InferenceType;

/**
 * Prints the seconds that it takes to read an ontology and do a task, and a count. The task "realise" finds the classes
 * of the individuals, and counts those; any other counts the unsatisfiable classes.
 */
public class HermitCheck {
    public static void main(String[] arguments) throws Exception {
        long start = System.nanoTime();
        File file = new File(arguments[0]);
        OWLOntology ontology = OWLManager.createOWLOntologyManager().loadOntologyFromOntologyDocument(file);
        Configuration configuration = new Configuration();
        configuration.ignoreUnsupportedDatatypes = true;
        Reasoner reasoner = new Reasoner(configuration, ontology);
        int count;
        if (arguments[1].equals("realise")) {
            reasoner.precomputeInferences(InferenceType.CLASS_ASSERTIONS);
            count = ontology.getIndividualsInSignature().size();
        } else {
            count = reasoner.getUnsatisfiableClasses().getEntitiesMinusBottom().size();
        }
        System.out.println((System.nanoTime() - start) / 1e9 + " " + count);
    }
}
