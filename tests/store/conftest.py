import warnings

import pytest

import owltemporal
from tests.store.support import loaded, text


@pytest.fixture(autouse=True)
def no_notices():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", owltemporal.Notice)
        yield


@pytest.fixture(params=["memory", "disk"])
def make(request, tmp_path):
    """Makes a knowledge base that can be changed."""

    def durable(turtle, **options):
        kb = owltemporal.open(tmp_path / "store", create=True, **options)
        request.addfinalizer(kb.close)
        kb.add(text(turtle))
        return kb

    return loaded if request.param == "memory" else durable
