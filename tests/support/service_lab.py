"""A third party's plugins, which only the test servers have installed."""

import os
import signal
import subprocess
import sys
import time

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from gridwright.api import SolverError, Strategy, Technology, hookimpl

_FILE = """
name: "lab/v1/lab.proto" package: "lab.v1" syntax: "proto3"
message_type { name: "Well" field { name: "share" number: 1 type: TYPE_DOUBLE } }
message_type {
  name: "Stunt"
  field { name: "act" number: 1 type: TYPE_STRING }
  field { name: "seconds" number: 2 type: TYPE_DOUBLE }
}
"""
_POOL = descriptor_pool.Default()
_POOL.Add(text_format.Parse(_FILE, descriptor_pb2.FileDescriptorProto()))
WellOptions, StuntOptions = (
    message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"lab.v1.{name}"))
    for name in ("Well", "Stunt")
)


class Well(Technology):
    """Steady output, a share of its capacity."""

    name = "well"
    options_type = WellOptions

    def operate(self, unit):
        output = unit.variable("output")
        unit.require("available", output <= unit.capacity() * self.options.share)
        unit.report("output_kw", output)
        unit.produce(output)

    def check(self, unit):
        output = unit.trace("output_kw")
        unit.between("well capacity", 0.0, output, unit.capacity() * self.options.share)
        unit.produce(output)


class Stunt(Strategy):
    """Solves directly, and then misbehaves as a solver might."""

    name = "stunt"
    options_type = StuntOptions

    def solve(self, problem, run):
        outcome = run.plugin("strategy", "direct").solve(problem, run)
        getattr(self, self.options.act)(run)
        return outcome

    def linger(self, run):
        end, step = min(time.monotonic() + self.options.seconds, run.limits.deadline), 0
        while time.monotonic() < end and not run.limits.cancelled():
            step += 1
            run.progress(f"Step {step}", 2.0, 1.0)
            time.sleep(0.05)

    def hang(self, run):
        """Heeds no limit, nor does its child."""
        child = subprocess.Popen(["sleep", "600"])
        run.progress(f"Processes {os.getpid()} {child.pid}")
        child.wait()

    def hog(self, run):
        """Has three children that are too large only together."""
        code = "import time; held = b'x' * (150 << 20); time.sleep(600)"
        children = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(3)]
        children[0].wait()

    def crash(self, run):
        os.kill(os.getpid(), signal.SIGSEGV)

    def give_up(self, run):
        raise SolverError("the solver gave up")

    def bug(self, run):
        raise KeyError("a private detail")

    def tell(self, run):
        run.note(f"workers={run.resources.workers} ray={run.resources.ray}")


@hookimpl
def gridwright_technologies():
    return [Well]


@hookimpl
def gridwright_strategies():
    return [Stunt]
