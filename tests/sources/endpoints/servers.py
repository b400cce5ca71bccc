"""Real SPARQL servers on loopback. Each is started for a `with` block, and stopped through its own process."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
from pyoxigraph import DefaultGraph, NamedNode, Quad, RdfFormat, parse, serialize

VIRTUOSO_ROW_CAP = 100
# Virtuoso has no default graph, so what stands there in a file goes into this one.
VIRTUOSO_DEFAULT = NamedNode("urn:example:default")
_JARS = Path("/usr/share/java")
# Not the whole folder, whose logging libraries exclude each other.
_JENA_JARS = (
    "jena-* slf4j-api slf4j-nop jcl-over-slf4j commons-* dexx* gson guava http* jackson-* jakarta.json* jsonld* "
    "protobuf thrift titanium*"
)
_VIRTUOSO_INI = """\
[Database]
DatabaseFile = virtuoso.db
ErrorLogFile = virtuoso.log
LockFile = virtuoso.lck
TransactionFile = virtuoso.trx
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql_port}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = 5000
CheckpointInterval = 0
[HTTPServer]
ServerPort = 127.0.0.1:{http_port}
ServerRoot = .
ServerThreads = 10
[SPARQL]
ResultSetMaxRows = {row_cap}
"""


class NotInstalled(Exception):
    pass


class Oxigraph:
    """Oxigraph's server, or another with its routes."""

    def __init__(self, address):
        self.url, self._address = f"{address}/query", address

    def fill(self, trig):
        """Replaces all data, and gives the URL that takes queries."""
        self._post("update", "DROP ALL", "application/sparql-update")
        return self.add(trig)

    def add(self, data, media_type="application/trig"):
        self._post("store", data, media_type)
        return self.url

    def _post(self, path, content, media_type):
        url, headers = f"{self._address}/{path}", {"Content-Type": media_type}
        httpx.post(url, content=content, headers=headers, timeout=300, trust_env=False, verify=False).raise_for_status()


class Virtuoso:
    def __init__(self, address, sql_port, folder):
        self.url, self._sql_port, self._folder = f"{address}/sparql", sql_port, folder
        self._graphs = set()

    def fill(self, trig):
        """Replaces all data but Virtuoso's own, and gives the URL that takes queries."""
        self._run("".join(f"SPARQL CLEAR GRAPH {graph};\n" for graph in self._graphs))
        self._graphs.clear()
        return self.add(trig)

    def add(self, trig):
        quads = [
            Quad(*quad.triple, VIRTUOSO_DEFAULT if quad.graph_name == DefaultGraph() else quad.graph_name)
            for quad in parse(trig, RdfFormat.TRIG)
        ]
        self._graphs.update(quad.graph_name for quad in quads)
        serialize(quads, self._folder / "data.nq", RdfFormat.N_QUADS)
        self._run(f"DB.DBA.TTLP(file_to_string_output('data.nq'), '', '{VIRTUOSO_DEFAULT.value}', 512);\n")
        return self.url

    def _run(self, script):
        # A new database has the account dba, with that password.
        command = ["isql-vt", f"127.0.0.1:{self._sql_port}", "dba", "dba"]
        done = subprocess.run(command, input=script, capture_output=True, text=True, timeout=60, check=True)
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr


@contextmanager
def oxigraph(*options):
    program = shutil.which("oxigraph", path=Path(sys.executable).parent) or shutil.which("oxigraph")
    if program is None:
        raise NotInstalled("the Oxigraph server is not installed: pip install oxigraph")
    (port,) = _free_ports(1)
    with _running([program, "serve", "--bind", f"127.0.0.1:{port}", *options], port):
        yield Oxigraph(f"http://127.0.0.1:{port}")


@contextmanager
def jena():
    if not (shutil.which("javac") and (_JARS / "jena-arq.jar").exists()):
        raise NotInstalled("Jena is not installed: apt-get install default-jdk-headless libapache-jena-java")
    (port,) = _free_ports(1)
    options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dsun.net.httpserver.nodelay=true"]
    program = Path(__file__).with_name("JenaServer.java")
    with tempfile.TemporaryDirectory() as folder:
        command = ["java", *options, "-cp", jena_class_path(Path(folder)), str(program), str(port)]
        with _running(command, port):
            yield Oxigraph(f"http://127.0.0.1:{port}")


def jena_class_path(folder):
    """Debian's Jena lacks a file of messages that it needs to start, so an empty one is put into the folder."""
    (folder / "xerces/impl/xpath/regex").mkdir(parents=True)
    (folder / "xerces/impl/xpath/regex/message.properties").touch()
    jars = [jar for name in _JENA_JARS.split() for jar in sorted(_JARS.glob(f"{name}.jar"))]
    return os.pathsep.join(map(str, [*jars, folder]))


@contextmanager
def virtuoso():
    if not (shutil.which("virtuoso-t") and shutil.which("isql-vt")):
        raise NotInstalled("Virtuoso is not installed: apt-get install virtuoso-opensource-7-bin")
    sql_port, http_port = _free_ports(2)
    with tempfile.TemporaryDirectory() as folder:
        settings = _VIRTUOSO_INI.format(sql_port=sql_port, http_port=http_port, row_cap=VIRTUOSO_ROW_CAP)
        Path(folder, "virtuoso.ini").write_text(settings)
        with _running(["virtuoso-t", "+foreground", "+configfile", "virtuoso.ini"], http_port, folder):
            yield Virtuoso(f"http://127.0.0.1:{http_port}", sql_port, Path(folder))


def _free_ports(number):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(number)]


@contextmanager
def _running(command, port, folder=None):
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            give_up = time.monotonic() + 120
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > give_up:
                    log.seek(0)
                    raise RuntimeError(f"{command[0]} did not start:\n{log.read().decode(errors='replace')}")
                time.sleep(0.05)
            yield
        finally:
            process.kill()
            process.wait()


def _answers(port):
    try:
        httpx.get(f"http://127.0.0.1:{port}/", timeout=10, trust_env=False, verify=False)
    except httpx.TransportError:
        return False
    return True
