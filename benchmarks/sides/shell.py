"""A whole run of Python, from its start to its exit."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.samples import Answers, Sample, usage_bytes
from benchmarks.settings import CHECKOUT

COMPLETE = "complete"
_MOST_SECONDS = 60


def python(*arguments: str) -> Sample:
    """Counts the lines of output after the heading. Call it from a small process, whose peak the child inherits."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        start = time.perf_counter()
        with subprocess.Popen([sys.executable, *arguments], stdout=output, stderr=messages, cwd=CHECKOUT) as process:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        output.seek(0)
        messages.seek(0)
        if code := os.waitstatus_to_exitcode(status):
            return Sample(0, error=" ".join([f"exit code {code}", *messages.read().decode().splitlines()[-1:]]))
        lines = output.read().count(b"\n")
        return Sample(seconds, usage_bytes(usage), Answers(lines - 1) if lines else None)


def query_in_cpu_time(files: list[Path], text: str) -> Sample:
    """The command's CPU time. The digest of its answers is COMPLETE if no notice says that rows may be missing."""
    command = [sys.executable, "-m", "owltemporal", "query", *map(str, files), f"--timeout={_MOST_SECONDS}", "-e", text]
    before = os.times()
    run = subprocess.run(command, capture_output=True, text=True, check=False, cwd=CHECKOUT)
    after = os.times()
    if run.returncode:
        return Sample(0, error=" ".join([f"exit code {run.returncode}", *run.stderr.splitlines()[:1]]))
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    digest = "" if "may be incomplete" in run.stderr else COMPLETE
    return Sample(seconds, answers=Answers(run.stdout.count("\n") - 1, digest))
