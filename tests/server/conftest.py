import pytest

from tests.server.support import DATACENTRE, SMALL, Server


@pytest.fixture(scope="package")
def datacentre():
    """Read-only, with the default limits."""
    with Server(DATACENTRE, "--examples", DATACENTRE / "queries") as server:
        yield server


@pytest.fixture(scope="package")
def _writable(tmp_path_factory):
    path = tmp_path_factory.mktemp("server") / "small.trig"
    path.write_text(SMALL)
    limits = ("--max-rows", 50, "--max-result", 0.02, "--max-request", 0.05, "--max-watches", 2)
    with Server(
        path, "--writable", *limits, "--allow-host", "data.test", "--allow-origin", "http://app.test"
    ) as server:
        yield server


@pytest.fixture
def small(_writable):
    """Writable, with low limits. What a test adds as a named graph is removed after it."""
    yield _writable
    graphs = _writable.query("SELECT ?g { GRAPH ?g {} }", semantics="sure").json()["results"]["bindings"]
    for graph in (row["g"]["value"] for row in graphs):
        if not graph.endswith("/first"):
            assert _writable.write("DELETE", graph=graph).status_code == 204


@pytest.fixture
def small_file(tmp_path):
    path = tmp_path / "small.trig"
    path.write_text(SMALL)
    return path
