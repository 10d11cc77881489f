"""`gridwright check-ac`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridwright_cli import options, planned

if TYPE_CHECKING:
    from gridwright.plugins.v1.feeder_checks_pb2 import AcCheck

_MOST_ROWS = 10
_TOO_TIGHT = (
    "No plan meets the tightened limits, so the last one's violations stand. Add candidates near "
    "them, or change the taps or the limits."
)


@click.command()
@options.study_arguments
@click.option("--all", "every_step", is_flag=True, help="Replay every step, not only the critical.")
@click.option("--tighten", is_flag=True, help="Tighten the broken limits and solve again.")
@click.option(
    "--rounds",
    type=click.IntRange(1, 100),
    default=6,
    show_default=True,
    help="The most solves that --tighten adds.",
)
@click.option(
    "--script",
    type=click.Path(path_type=Path),
    metavar="MASTER",
    help="Replay on the OpenDSS script that the study came from. OpenDSS runs its commands.",
)
@options.json_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the last plan's files here.",
)
@options.solver_options
def command(
    study_file: Path,
    overrides: tuple[str, ...],
    every_step: bool,
    tighten: bool,
    rounds: int,
    script: Path | None,
    as_json: bool,
    out: Path | None,
    workers: int | None,
    ray: str | None,
    **solver: Any,
) -> None:
    """Replay a plan through OpenDSS's power flow.

    STUDY is a study file, which is solved first, or a folder from `solve --out`. The exit code is
    1 where the true power flow breaks a limit.
    """
    from gridwright.abilities.calling import Caller
    from gridwright.plugins.v1.feeder_abilities_pb2 import (
        CheckAcOnScriptRequest,
        CheckAcRequest,
        CheckAcResponse,
    )
    from gridwright.results import Plan, to_json
    from gridwright.v1.study_pb2 import SolverOptions
    from gridwright_cli.summary import summarise

    progress = options.ProgressPrinter()

    def before_tightening(_: str, so_far: CheckAcResponse) -> None:
        click.echo("\n\n".join([*_violations(so_far.check), "Tightening them."]), err=True)
        progress.last_bounds = -1.0  # The next solve's clock starts again.

    with (
        planned.study_or_saved(study_file, overrides) as (study, saved),
        options.interruptible() as stop,
    ):
        request = CheckAcRequest(
            study=study,
            result=saved,
            solver=SolverOptions(**solver),
            every_step=every_step,
            tighten=tighten,
            rounds=rounds,
        )
        caller = Caller.of(None, workers, ray, progress, stop, before_tightening)
        if script is None:
            found = caller.run("check_ac", request)
        else:
            found = caller.run(
                "check_ac_on_script", CheckAcOnScriptRequest(check=request, master=str(script))
            )
    if found.HasField("unsolved"):
        planned.end_without_plan(found.unsolved, _TOO_TIGHT if found.HasField("check") else "")
    report, plan = found.check, Plan(found.study, found.result)
    parts = [summarise(plan.result)] if len(report.objectives) > 1 else []
    parts += _in_words(report)
    if not report.passed and not tighten:
        parts.append("Add --tighten to tighten these limits and solve again.")
    click.echo(to_json(report) if as_json else "\n\n".join(parts))
    if out:
        plan.write(out)
        click.echo(f"Wrote {out}", err=True)
    sys.exit(0 if report.passed else 1)


def _in_words(report: AcCheck) -> Iterator[str]:
    from gridwright.api import on_phase
    from gridwright_cli.summary import table

    steps = f"{report.steps_checked:,} of {report.steps_modelled:,} steps"
    yield f"The AC check {'passed' if report.passed else 'FAILED'} on {steps}."
    if report.nodes:
        low = min(report.nodes, key=lambda node: node.lowest)
        high = max(report.nodes, key=lambda node: node.highest)
        worst = max(report.nodes, key=lambda node: abs(node.error))
        rows = [
            [title, on_phase(f"bus {node.bus}", node.phase), f"{value:.4f}"]
            for title, node, value in (
                ("lowest", low, low.lowest),
                ("highest", high, high.highest),
                ("the plan's error", worst, worst.error),
            )
        ]
        yield table(["true voltage", "where", "p.u."], rows, 2)
    if report.branches:
        heaviest = sorted(report.branches, key=lambda seen: -seen.peak_loading)[:_MOST_ROWS]
        rows = [
            [seen.branch, seen.rating, f"{seen.peak_loading:.1%}", f"{seen.linear_loading:.1%}"]
            for seen in heaviest
        ]
        yield table(["most loaded", "rating", "true", "planned"], rows, 2)
    uncounted = "no bill includes them" if report.planned_on_ac else "the plan does not count them"
    yield f"Losses reach {report.peak_losses_kw:,.1f} kW; {uncounted}."
    if report.tolerated:
        rows = [
            [miss.check, on_phase(miss.place, miss.phase), f"{miss.value:.4f}", f"{miss.limit:.4f}"]
            for miss in report.tolerated[:_MOST_ROWS]
        ]
        yield (
            f"{len(report.tolerated):,} usual limit(s) are broken, as the study allows:\n"
            + table(["limit", "where", "true", "usual"], rows, 2)
        )
    if len(report.objectives) > 1:
        first, *_, last = report.objectives
        yield (
            f"Margins at {len(report.voltage_margins)} node(s) and {len(report.rating_margins)} "
            f"branch(es) took the objective from {first:,.0f} to {last:,.0f}. --json lists them."
        )
    yield from _violations(report)


def _violations(report: AcCheck) -> Iterator[str]:
    from gridwright.api import on_phase
    from gridwright_cli.summary import table

    broken = [miss for miss in report.violations if miss.check != "convergence"]
    for miss in report.violations:
        if miss.check == "convergence":
            yield f"The power flow has no solution in {miss.when}: the feeder cannot carry that."
    if broken:
        rows = [
            [miss.check, on_phase(miss.place, miss.phase), miss.when]
            + [f"{value:.4f}" for value in (miss.value, miss.limit, miss.linear)]
            for miss in broken[:_MOST_ROWS]
        ]
        listing = table(["limit", "where", "when", "true", "allowed", "planned"], rows, 3)
        yield f"{len(broken):,} limit(s) are broken, worst first:\n{listing}"
