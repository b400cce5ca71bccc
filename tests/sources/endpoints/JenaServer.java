import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import org.apache.jena.query.*;
import org.apache.jena.riot.*;
import org.apache.jena.riot.resultset.ResultSetLang;
import org.apache.jena.update.UpdateAction;

/** Jena's query engine and result writers, which are also Fuseki's, behind the routes of Oxigraph's server. */
public class JenaServer {
    public static void main(String[] arguments) throws IOException {
        Dataset dataset = DatasetFactory.createTxnMem();
        HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 0);
        server.createContext("/", exchange -> {
            ByteArrayOutputStream reply = new ByteArrayOutputStream();
            int status = 200;
            try {
                answer(dataset, exchange, reply);
            } catch (RuntimeException error) {
                status = 500;
                reply.reset();
                reply.write(error.toString().getBytes(StandardCharsets.UTF_8));
            }
            exchange.sendResponseHeaders(status, reply.size() == 0 ? -1 : reply.size());
            reply.writeTo(exchange.getResponseBody());
            exchange.close();
        });
        server.start();
    }

    static void answer(Dataset dataset, HttpExchange exchange, ByteArrayOutputStream reply) throws IOException {
        String body = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
        String path = exchange.getRequestURI().getPath();
        if (path.equals("/update")) {
            UpdateAction.parseExecute(body, dataset);
        } else if (path.equals("/store")) {
            RDFParser.fromString(body).lang(Lang.TRIG).parse(dataset.asDatasetGraph());
        } else if (path.equals("/query")) {
            String query = URLDecoder.decode(body.replaceAll("^(?:.*&)?query=([^&]*).*", "$1"), StandardCharsets.UTF_8);
            String accept = exchange.getRequestHeaders().getFirst("Accept").split(",")[0];
            Lang format = accept.endsWith("json") ? ResultSetLang.RS_JSON
                : accept.endsWith("xml") ? ResultSetLang.RS_XML : ResultSetLang.RS_TSV;
            try (QueryExecution execution = QueryExecutionFactory.create(query, dataset)) {
                ResultSetMgr.write(reply, execution.execSelect(), format);
            }
            exchange.getResponseHeaders().set("Content-Type", accept);
        }
    }
}
