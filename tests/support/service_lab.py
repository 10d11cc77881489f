"""A third party's plugins, which only the test servers have installed."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from gridwright.api import Ability, Formulation, SolverError, Strategy, Technology, hookimpl

_FILE = """
name: "lab/v1/lab.proto" package: "lab.v1" syntax: "proto3"
message_type {
  name: "Well"
  field { name: "share" number: 1 type: TYPE_DOUBLE }
  field { name: "ponder_seconds" number: 2 type: TYPE_DOUBLE }
  field { name: "marks" number: 3 label: LABEL_REPEATED type_name: ".lab.v1.Well.MarksEntry" }
  nested_type {
    name: "MarksEntry" options { map_entry: true }
    field { name: "key" number: 1 type: TYPE_STRING }
    field { name: "value" number: 2 type: TYPE_DOUBLE }
  }
}
message_type {
  name: "Stunt"
  field { name: "act" number: 1 type: TYPE_STRING }
  field { name: "seconds" number: 2 type: TYPE_DOUBLE }
  field { name: "journal" number: 3 type: TYPE_STRING }
}
message_type { name: "Question" field { name: "kw" number: 1 type: TYPE_DOUBLE } }
"""
_REPORTS = """
name: "lab/v1/reports.proto" package: "lab.v1" syntax: "proto3"
message_type { name: "Tally" field { name: "sites" number: 1 type: TYPE_INT32 } }
message_type { name: "Answer" field { name: "kwh" number: 1 type: TYPE_DOUBLE } }
"""
_POOL = descriptor_pool.Default()
for text in (_FILE, _REPORTS):
    _POOL.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
WellOptions, StuntOptions, Question, Tally, Answer = (
    message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"lab.v1.{name}"))
    for name in ("Well", "Stunt", "Question", "Tally", "Answer")
)


class Well(Technology):
    """Steady output, a share of its capacity."""

    name = "well"
    options_type = WellOptions

    def validate(self):
        time.sleep(self.options.ponder_seconds)
        return ()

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
        self.problem = problem
        getattr(self, self.options.act)(run)
        return outcome

    def linger(self, run):
        end, step = min(time.monotonic() + self.options.seconds, run.limits.deadline), 0
        while time.monotonic() < end and not run.limits.cancelled():
            step += 1
            run.progress(f"Step {step}", 2.0, 1.0)
            time.sleep(0.05)

    def count(self, run):
        """Works in rounds of 50 ms with a checkpoint after each, and writes down each that ends."""
        checkpoint = run.checkpoint(self.problem, self.name)
        done = int((checkpoint.load() or {"done": 0})["done"])
        while done < round(self.options.seconds / 0.05) and not run.limits.cancelled():
            time.sleep(0.05)
            done += 1
            with open(self.options.journal, "a") as journal:
                journal.write(f"{done}\n")
            run.progress(f"Round {done}", 2.0, 1.0)
            checkpoint.save(done=done)

    def wait(self, run):
        """Writes down that it began, waits until that file is gone, and ends without a word."""
        journal = Path(self.options.journal)
        journal.write_text(str(os.getpid()))
        while journal.exists():
            time.sleep(0.02)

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


class Tallying(Formulation):
    """Reports a message of its own, from another file than its options'."""

    name = "tally"

    def report(self, model, point, result):
        result.details[self.name].Pack(Tally(sites=len(model.context.study.sites)))


class Lag(Formulation):
    """Holds up the first three reports of a gap, so that a test can step in between rounds."""

    name = "lag"

    def solve(self, model, run, proceed):
        gaps = set()

        def listen(update):
            run.listener(update)
            if update.HasField("gap") and len(gaps) < 3:
                gaps.add(update.gap)
                time.sleep(0.3 if len(gaps) < 3 else 1.0)

        return proceed(model, dataclasses.replace(run, listener=listen))


class Daily(Ability):
    """The energy of a day at some power."""

    name = "daily"
    request_type = Question
    response_type = Answer

    def run(self, request, call):
        call.tell("Multiplying")
        return Answer(kwh=24 * request.kw)


@hookimpl
def gridwright_formulations():
    return [Tallying, Lag]


@hookimpl
def gridwright_abilities():
    return [Daily]


@hookimpl
def gridwright_technologies():
    return [Well]


@hookimpl
def gridwright_strategies():
    return [Stunt]
