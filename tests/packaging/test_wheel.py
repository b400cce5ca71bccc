"""The wheel holds all that the package needs, and works away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, so that a file missing from that shows too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    (path,) = folder.glob("*.whl")
    return path


def test_the_wheel_holds_the_package_and_its_data_only(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {"owltemporal/sparql/grammar.lark", "owltemporal/py.typed", "owltemporal/vocab/owltemporal.ttl"} <= names
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"owltemporal"}


def test_the_command_runs_from_the_wheel(wheel, tmp_path):
    target = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", target, wheel)
    shutil.copytree(ROOT / "examples" / "datacentre", tmp_path / "data")
    (tmp_path / "data" / "imports.ttl").write_text(
        "<urn:example:o> <http://www.w3.org/2002/07/owl#imports> <https://w3id.org/owltemporal> ."
    )
    # -S leaves out the editable install, so only the dependencies come from this environment.
    libraries = [str(target), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    output = run(
        *(sys.executable, "-S", target / "bin" / "owltemporal", "query", "data", "--strict", "--semantics", "sure"),
        *("-q", "data/queries/overheating-since-alarm.rq"),
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(libraries)},
    )
    assert output.split() == ["server", "http://example.org/datacentre#db1"]
