"""A whole run of Python, from its start to its exit."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.samples import Answers, Sample, usage_bytes
from benchmarks.settings import CHECKOUT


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
