"""A result in words and small tables, for the terminal."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gridwright.explain.whole_year import over_whole_year, whole_year_words
from gridwright.explain.words import account_name, comparisons, verdict
from gridwright.study.years import year_number
from gridwright.v1 import result_pb2 as pb
from gridwright_cli.findings import findings

_MOST_ROWS = 30
_MOST_CAUSES = 10


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """Return aligned columns: the first `text_columns` to the left and the rest to the right."""
    lines = [header, *rows[:_MOST_ROWS]]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    sides = [str.ljust if column < text_columns else str.rjust for column in range(len(header))]
    shown = [
        "  " + "  ".join(side(cell, n) for side, cell, n in zip(sides, line, widths, strict=True))
        for line in lines
    ]
    if len(rows) > _MOST_ROWS:
        shown.append(f"  and {len(rows) - _MOST_ROWS:,} more; --out DIR writes them all")
    return "\n".join(line.rstrip() for line in shown)


def summarise(result: pb.Result) -> str:
    """Return what a planner wants to see first."""
    parts = [f"{result.study}: {verdict(result)}"]
    if result.HasField("objective"):
        parts += [*_decisions(result), _costs(over_whole_year(result)), *_explanations(result)]
        parts += _tests(over_whole_year(result))
        parts.append("\n".join(_assurance(result)))
    explanation = result.explanation
    parts += [
        f"{found.message}\n  {found.remedy}" for found in explanation.shortfalls[:_MOST_CAUSES]
    ]
    if (more := len(explanation.shortfalls) - _MOST_CAUSES) > 0:
        parts.append(f"And {more:,} more limits; --out DIR writes them all.")
    parts += [cap.message for cap in explanation.missing_caps]
    parts += [f"Note: {note}" for note in explanation.notes]
    said = {found.message for found in explanation.shortfalls[:_MOST_CAUSES]}
    parts += [f"Warning: {warning}" for warning in result.warnings if warning not in said]
    return "\n\n".join(parts)


def _decisions(result: pb.Result) -> Iterator[str]:
    is_branching = any(node.known for node in result.nodes)

    def listing(title: str, header: list[str], rows: list[tuple[int, list[str]]], text: int) -> str:
        if is_branching:
            header, text = ["if", *header], text + 1
            rows = [(node, [result.nodes[node].known or "always", *row]) for node, row in rows]
        return f"{title}\n{table(header, [row for _, row in rows], text)}"

    for title, entries in (("Build", result.investments), ("Retire", result.retirements)):
        rows = [
            (
                e.node,
                [
                    e.site,
                    e.technology,
                    str(year_number(result, e.year)),
                    f"{e.kw:,.1f}",
                    f"{e.kwh:,.1f}" if e.kwh else "",
                ],
            )
            for e in entries
        ]
        if rows:
            yield listing(title, ["site", "technology", "year", "kW", "kWh"], rows, 2)
    if not result.investments:
        yield "Build no new technology."
    if result.upgrades:
        rows = [
            (e.node, [f"{e.branch} {e.option}".strip(), str(year_number(result, e.year))])
            for e in result.upgrades
        ]
        yield listing("Upgrade", ["branch", "year"], rows, 1)
    if result.expansions:
        rows = [
            (e.node, [e.branch, str(year_number(result, e.year)), f"{e.kw:,.1f}"])
            for e in result.expansions
        ]
        yield listing("Expand", ["branch", "year", "kW"], rows, 1)


def _costs(result: pb.Result) -> str:
    accounts: dict[str, float] = defaultdict(float)
    for line in result.costs:
        if not line.outside_objective:
            accounts[account_name(line.account)] += line.present_value
    risk = result.risk
    rows = sorted(accounts.items(), key=lambda pair: -pair[1])
    if len(risk.scenarios) > 1:
        rows.append((f"expected over {len(risk.scenarios):,} scenarios", risk.expected_cost))
        rows.append((f"CVaR at {risk.confidence * 100:g}%", risk.cvar))
    rows.append(("objective", result.objective))
    shown = [[name, f"{money:,.0f}"] for name, money in rows]
    title = "Cost over the whole year" if result.whole_year.HasField("objective") else "Cost"
    title += f", in {result.currency}" * bool(result.currency)
    return f"{title}\n{table(['account', 'present value'], shown)}"


def _explanations(result: pb.Result) -> Iterator[str]:
    leading = {"Compared": comparisons(result), "Chosen days": whole_year_words(result)}
    for title, sentences in (leading | findings(result)).items():
        if sentences:
            yield "\n".join([title, *(_wrapped(sentence, "  ") for sentence in sentences)])


def _tests(result: pb.Result) -> Iterator[str]:
    from gridwright_cli.sections import as_text
    from gridwright_plugins.reports.sections.benefit_cost import sections

    return filter(None, [as_text(sections(result))])


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 98, initial_indent=indent, subsequent_indent=f"{indent}  ", break_on_hyphens=False
    )


def _assurance(result: pb.Result) -> Iterator[str]:
    method, audit = result.method, result.audit
    proof = f"Proven within {result.gap:.4%} of the best" if result.HasField("gap") else "No bound"
    proof += " on the modelled days" * result.HasField("whole_year")
    solvers = f" on {method.backend}" if method.backend else ""
    yield f"{proof}, by {method.strategy}{solvers} in {method.seconds:.1f} s."
    if audit.bound_word_of:
        yield f"The bound is the word of {audit.bound_word_of}; no duals could confirm it."
    yield f"The audit {'passed' if audit.passed else 'FAILED'} on {audit.checks:,.0f} checks."
    yield from (f"  {violation.message}" for violation in audit.violations[:10])
