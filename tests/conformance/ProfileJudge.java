import java.io.File;
import java.util.HashSet;
import java.util.Set;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.io.RDFOntologyFormat;
import org.semanticweb.owlapi.model.*;
import org.semanticweb.owlapi.profiles.*;

/** Prints a line for each way in which a file is not OWL 2 DL: the file's name, a tab, and the fault. */
public class ProfileJudge {
    public static void main(String[] names) throws Exception {
        for (String name : names) {
            OWLOntologyManager manager = OWLManager.createOWLOntologyManager();
            OWLOntology ontology = manager.loadOntologyFromOntologyDocument(new File(name));
            for (OWLProfileViolation violation : new OWL2DLProfile().checkOntology(ontology).getViolations())
                System.out.println(name + "\t" + violation.toString().replace('\n', ' '));
            RDFOntologyFormat format = (RDFOntologyFormat) manager.getOntologyFormat(ontology);
            // The parser also lists some annotations that it has read.
            Set<String> read = new HashSet<>();
            for (OWLAnnotationAssertionAxiom axiom : ontology.getAxioms(AxiomType.ANNOTATION_ASSERTION))
                read.add("<" + axiom.getSubject() + "> <" + axiom.getProperty().getIRI() + "> <" + axiom.getValue() + ">.");
            for (Object triple : format.getOntologyLoaderMetaData().getUnparsedTriples())
                if (!read.contains(triple.toString())) System.out.println(name + "\tunparsed: " + triple);
        }
    }
}
