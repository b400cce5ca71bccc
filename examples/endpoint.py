"""Query facts that stay on a SPARQL server, under an ontology in a local file.

It starts its own server on this machine, which `pip install oxigraph` provides.
"""

import socket
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import owltemporal

DATA = Path(__file__).parent / "datacentre"
OXIGRAPH = Path(sysconfig.get_path("scripts"), "oxigraph")

with socket.create_server(("127.0.0.1", 0)) as free:
    address = f"127.0.0.1:{free.getsockname()[1]}"

with tempfile.TemporaryDirectory() as folder:
    subprocess.run([OXIGRAPH, "load", "-l", folder, "-f", DATA / "monitoring.trig"], check=True, capture_output=True)
    server = subprocess.Popen([OXIGRAPH, "serve-read-only", "-l", folder, "-b", address], stderr=subprocess.DEVNULL)
    try:
        # The retries cover the time that the server takes to start.
        endpoint = owltemporal.Endpoint(f"http://{address}/query", retries=6)
        kb = owltemporal.load(DATA / "ontology.ttl", endpoint)
        for row in kb.query((DATA / "queries" / "overheating-since-alarm.rq").read_text(), semantics="all"):
            print(row.server.fragment, row.confidence)
    finally:
        server.terminate()
        server.wait()
