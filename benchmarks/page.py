"""Writes measured rows into docs/performance.md."""

import os
import platform
import re
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path

from benchmarks.rows import HEADINGS, Row
from benchmarks.settings import CHECKOUT, Settings

PAGE = CHECKOUT / "docs" / "performance.md"
START, END = "<!-- results: start -->", "<!-- results: end -->"
LIBRARIES = ("owltemporal", "pyoxigraph", "polars", "python-sat", "rdflib", "meteor-reasoner", "clingo", "duckdb")


def write_results(page: Path, results: Mapping[str, list[Row]], order: Iterable[str], settings: Settings) -> None:
    """Replace the sections of the groups in `results`, and keep the others."""
    before, rest = page.read_text(encoding="utf-8").split(START)
    tables, after = rest.split(END)
    sections = {found[1]: found[0].strip() for found in re.finditer(r"(?ms)^### (\S+)$.*?(?=^### |\Z)", tables)}
    sections |= {name: _section(name, rows, settings) for name, rows in results.items()}
    body = "\n\n".join(sections[name] for name in order if name in sections)
    page.write_text(f"{before}{START}\n\n{body}\n\n{END}{after}", encoding="utf-8")


def _section(name: str, rows: list[Row], settings: Settings) -> str:
    table = [HEADINGS, ["---"] * len(HEADINGS), *(row.cells() for row in rows)]
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |" for cells in table]
    if any(row.curve for row in rows):
        lines += ["", f"![Time against facts, on logarithmic axes]({name}.svg)"]
    # Groups are measured at different times, so each one names its own machine.
    return "\n".join([f"### {name}", "", *lines, "", f"`{_command(name, settings)}` on {hardware()}; {versions()}."])


def _command(name: str, settings: Settings) -> str:
    words = ["python -m benchmarks", name, f"--repeat {settings.repeat}"]
    words += [f"--scale {settings.scale:g}"] * (settings.scale != 1) + ["--isolate"] * settings.isolate
    return " ".join(words + [f"--query {query}" for query in settings.queries])


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{model[1] if model else platform.machine()}, {cores} cores, {memory:.0f} GiB, {platform.system()}"


def versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for library in LIBRARIES:
        try:
            found.append(f"{library} {metadata.version(library)}")
        except metadata.PackageNotFoundError:
            continue
    return ", ".join(found)
