"""HermiT, as owlready2 ships it. It times itself, so starting Java and compiling do not count."""

import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

from benchmarks.samples import Answers, Sample
from benchmarks.settings import Unavailable


def class_path() -> str:
    package = find_spec("owlready2")
    if package is None or package.origin is None or not shutil.which("javac"):
        raise Unavailable("HermiT needs owlready2, and Java with its compiler")
    home = Path(package.origin).with_name("hermit")
    return os.pathsep.join([str(home), str(home / "HermiT.jar")])


def unsatisfiable_classes(ontology: Path) -> Sample:
    return _run(ontology, "unsatisfiable", None)


def realisation(ontology: Path, most_seconds: float) -> Sample:
    """Finding the classes of every individual. It counts the individuals."""
    return _run(ontology, "realise", most_seconds)


def _run(ontology: Path, task: str, most_seconds: float | None) -> Sample:
    command = ["java", "-cp", class_path(), str(Path(__file__).with_name("HermitCheck.java")), str(ontology), task]
    try:
        run = subprocess.run(command, capture_output=True, text=True, check=False, timeout=most_seconds)
    except subprocess.TimeoutExpired as expired:
        return Sample(expired.timeout, is_capped=True)
    if run.returncode:
        return Sample(0, error=run.stderr.partition("\n")[0] or "HermiT failed")
    seconds, count = run.stdout.split()
    return Sample(float(seconds), answers=Answers(int(count)))
