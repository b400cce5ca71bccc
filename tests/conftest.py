"""Settings for every test: the Hypothesis profiles, and quiet notices."""

import gc
import signal

from hypothesis import HealthCheck, settings

from owltemporal.errors import Notice
from tests.sources.endpoints.fixtures import (  # noqa: F401
    jena_server,
    oxigraph_server,
    union_oxigraph_server,
    virtuoso_server,
)

settings.register_profile(
    "quick",
    max_examples=10,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# New examples on each run: pytest --hypothesis-profile=long [--hypothesis-seed=N]
settings.register_profile("long", settings.get_profile("quick"), max_examples=500, derandomize=False)
settings.load_profile("quick")


def pytest_configure(config):
    # A shell starts a background job with Ctrl-C ignored, and the tests that send it would wait for ever.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # `pytest.warns` still sees them.
    config.addinivalue_line("filterwarnings", f"ignore::{Notice.__module__}.{Notice.__name__}")


def pytest_collection_finish():
    # Thousands of collected tests and their modules never die, so the collector need not walk them again and again.
    gc.freeze()
