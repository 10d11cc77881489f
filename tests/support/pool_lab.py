"""Residents for the pool tests. Workers import them from here."""

import os
import time
from pathlib import Path

import numpy as np

from gridwright.api import Solution, Status, StudyError, isolated


class Resident:
    def __init__(self, key):
        self.key, self.calls = key, 0

    def visit(self, seconds=0.0):
        """Return its process, and how many calls it has lived through."""
        time.sleep(seconds)
        self.calls += 1
        return os.getpid(), self.calls

    def double(self, values):
        values *= 2
        return values

    def crash(self, marker=None):
        """End the process: always, or only if the marker file is not there yet."""
        if marker is None or not Path(marker).exists():
            if marker:
                Path(marker).touch()
            os._exit(7)
        return self.visit()

    def act(self, method, *arguments):
        return getattr(self, method)(*arguments)

    def refuse(self):
        raise StudyError.at("sites[0]", "no good")

    def stumble(self):
        return 1 / 0

    def toil(self, marker, limits):
        """Run a solver that never ends in a process of its own, and write down that process."""

        def forever(_):
            Path(marker).write_text(str(os.getpid()))
            time.sleep(600)

        return isolated("toil", forever, limits).limit

    def forked(self, limits):
        return isolated("lab", lambda _: Solution(Status.OPTIMAL, np.ones(2)), limits).values.sum()

    def threads(self):
        return os.environ["OMP_NUM_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]


class Other(Resident):
    def visit(self):
        return "other"


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)
