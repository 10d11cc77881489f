"""How the result is known: convergence, the audit, and what it takes to reproduce it."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from google.protobuf import text_format
from google.protobuf.message import Message

from gridwright.api import Chart, Listing, Marks, Part, Section
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.reports.sections.formats import number

_LONGEST_INPUT = 420
_DESCRIBED_ELSEWHERE = ("name", "series", "sites", "network", "format_version")


def sections(study: Study, result: Result) -> Iterator[Section]:
    """Yield all three."""
    yield Section("Convergence", list(_convergence(result)), 88)
    yield Section("The audit", list(_audit(result)), 90)
    yield Section("Inputs and versions", list(_inputs(study, result)), 95)


def _convergence(result: Result) -> Iterator[Part]:
    method = result.method
    solved = f"Solved by {method.strategy}" + f" on {method.backend}" * bool(method.backend)
    text = f"{solved} in {method.seconds:.1f} s."
    if result.HasField("gap"):
        text += (
            f" The plan's objective{' on the modelled days' * result.HasField('whole_year')} is "
            f"{number(result.objective)}, and it is proven that none is below "
            f"{number(result.bound)}: a gap of {result.gap:.4%}. {result.audit.bound_proof}"
        )
    elif result.HasField("objective"):
        text += " No bound was proven, so a cheaper plan may exist."
    yield " ".join([text, *method.notes])
    if len(method.progress) < 2 or not result.HasField("objective"):
        return
    marks = []
    for name, field in (("best plan", "objective"), ("proven bound", "bound")):
        updates = [(p.seconds, getattr(p, field)) for p in method.progress if p.HasField(field)]  # type: ignore[arg-type]
        if result.HasField(field):  # type: ignore[arg-type]
            updates.append((method.seconds, getattr(result, field)))
        seconds, values = np.array(updates).reshape(-1, 2).T
        # The first few are often far off, and would flatten the rest.
        values[np.abs(values - result.objective) > 0.5 * abs(result.objective)] = np.nan
        marks.append(Marks(name, seconds.repeat(2)[1:], values.repeat(2)[:-1]))
    yield Chart("The bounds as they closed", "Time, seconds", "Money", marks, from_zero=False)


def _audit(result: Result) -> Iterator[Part]:
    audit = result.audit
    if result.HasField("objective"):
        outcome = "All held" if audit.passed else "Some FAILED, so the plan must not be used"
        yield (
            "Every balance, limit, bill and present value was worked out again from the study and the "
            f"plan, without the solver's matrix: {audit.checks:,.0f} checks. {outcome}. The solver "
            f"claimed {number(audit.solver_objective)}, and the audit found {number(result.objective)}."
        )
        yield Listing(["Failed check"], [[violation.message] for violation in audit.violations])


def _inputs(study: Study, result: Result) -> Iterator[Part]:
    versions = ", ".join(f"{name} {v}" for name, v in sorted(result.method.versions.items()))
    yield "The file study.binpb beside this page holds the whole study with its data."
    rows = [["Versions", versions], ["SHA-256 of the study", result.method.study_digest]]
    for field, value in study.ListFields():
        if field.name in _DESCRIBED_ELSEWHERE:
            continue
        if isinstance(value, Message):
            rows.append([field.name, _brief(value)])
        elif field.message_type is not None:
            items = sorted(value.items()) if hasattr(value, "items") else enumerate(value)
            rows += [[f"{field.name}.{key}", _brief(item)] for key, item in items]
    yield Listing(["Key", "Value"], rows, 2)
    rows = [
        [f"{t.name} at {s.name}", _brief(t, "name")] for s in study.sites for t in s.technologies
    ]
    yield Listing(["Technology", "As given"], rows, 2)
    yield Listing(
        ["Site", "As given"], [[s.name, _brief(s, "name", "technologies")] for s in study.sites], 2
    )
    yield Listing(
        ["Branch", "As given"], [[b.name, _brief(b, "name")] for b in study.network.branches], 2
    )
    rows = [
        [
            name,
            f"{len(s.values):,}",
            *(number(float(f(s.values))) for f in (np.min, np.mean, np.max)),
        ]
        for name, s in sorted(study.series.items())
        if s.values
    ]
    yield Listing(["Series", "Steps", "Lowest", "Mean", "Highest"], rows)


def _brief(message: Message, *without: str) -> str:
    kept = type(message)(**{f.name: v for f, v in message.ListFields() if f.name not in without})
    text = text_format.MessageToString(kept, as_one_line=True, use_short_repeated_primitives=True)
    text = re.sub(r"\[type\.googleapis\.com/[\w.]+\] \{ (.*?) ?\}(?= \}|$)", r"\1", text)
    text = re.sub(r"(\d)\.0\b", r"\1", text)
    return text if len(text) <= _LONGEST_INPUT else f"{text[:_LONGEST_INPUT]}…"
