"""Forks a writer for each line of standard input, kills it at a random point, and prints its last acknowledged step.

This process imports the package once, and never uses it, since Polars' threads would not survive the fork.
"""

import os
import random
import signal
import sys
import time
import traceback
import warnings
from datetime import date, timedelta
from itertools import count

import owltemporal
import owltemporal.engine.engine
import owltemporal.store.additions
import owltemporal.store.disk
import owltemporal.store.removals
import owltemporal.store.replacing
from tests.store.support import text


def make_step(kb, number):
    """One change that removes, adds and dates, so that half of it would show."""
    day = date(2025, 1, 1) + timedelta(number)
    data = f":a :step {number} . :b :step {number} . :n{number} ot:time '{day}' . :n{number} {{ :c :step {number} }}"
    kb.add(text(data), graph="http://example.org/current", replace=True)


def write(folder, first, pipe):
    sync = os.fsync

    def announced(descriptor):
        os.write(pipe, b"syncing\n")
        sync(descriptor)

    os.fsync = announced
    warnings.simplefilter("ignore")
    with owltemporal.open(folder) as kb:
        os.write(pipe, b"open\n")
        for number in count(first):
            make_step(kb, number)
            os.write(pipe, b"%d\n" % number)


def main():
    for line in sys.stdin:
        seed, first, folder = line.rstrip("\n").split(" ", 2)
        rng, (reading, writing) = random.Random(seed), os.pipe()
        if (child := os.fork()) == 0:
            try:
                write(folder, int(first), writing)
            finally:
                traceback.print_exc()
                os._exit(1)
        os.close(writing)
        with open(reading) as pipe:
            # Most of the time goes by between writes, so most kills are aimed at just around one.
            told = [pipe.readline() for _ in range(rng.randint(1, 16))]
            time.sleep(rng.random() * rng.choice([0, 0.001, 0.05]))
            os.kill(child, signal.SIGKILL)
            told += pipe.readlines()
        assert os.WIFSIGNALED(os.waitpid(child, 0)[1]), "The writer failed by itself."
        print(max((int(word) for word in told if word.strip().isdigit()), default=int(first) - 1), flush=True)


if __name__ == "__main__":
    main()
