"""Fixtures for any test that needs a server. Each pytest worker has its own, and a test fills it before use."""

import pytest

from tests.sources.endpoints import servers


def _started(server):
    try:
        with server as running:
            yield running
    except servers.NotInstalled as reason:
        pytest.skip(str(reason))


@pytest.fixture(scope="session")
def oxigraph_server():
    yield from _started(servers.oxigraph())


@pytest.fixture(scope="session")
def union_oxigraph_server():
    yield from _started(servers.oxigraph("--union-default-graph"))


@pytest.fixture(scope="session")
def virtuoso_server():
    yield from _started(servers.virtuoso())


@pytest.fixture(scope="session")
def jena_server():
    yield from _started(servers.jena())
