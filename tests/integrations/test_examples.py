"""The scripts in examples/integrations run, and print what they should."""

import runpy

import pytest

from tests.docs.pages import ROOT

PRINTED = {
    "with_owlready2": "feed 7.5 True\n",
    "with_pyoxigraph": "['db1', 'web1', 'web2']\n['cache1']\n",
    "with_rdflib": "['db1', 'web1'] True\n",
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", PRINTED)
def test_example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / "integrations" / f"{name}.py"))
    assert capsys.readouterr().out == PRINTED[name]
