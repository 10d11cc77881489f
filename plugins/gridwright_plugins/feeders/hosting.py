"""How much more generation or load each bus can take, by solving the full power flow with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from gridwright.api import Array, Context, Indices, StudyError, replayed_periods, unknown
from gridwright.plugins.v1 import feeder_checks_pb2 as pb
from gridwright.v1.result_pb2 import Result
from gridwright.v1.series_pb2 import Signal
from gridwright_plugins.feeders.ratings import Ratings, voltage_formulation
from gridwright_plugins.feeders.trials import Trials
from gridwright_plugins.powerflow.ports import Connection

_FEW_BUSES, _SMALL_FEEDER = 50, 300
_BUSES_AT_ONCE, _MOST_TRIALS = 100, 40
_LARGEST_KW, _LEAST_KW = 1e7, 0.01
_SHARES = np.array([0.25, 0.5, 0.65, 0.8, 0.9, 0.95])
"""Of a capacity. A control may let a size through that it stops a smaller one at."""
_MOST_CONFIRMED_VALUES = 3_000_000


class Hosting:
    """Searches in a few hard steps, and then confirms each figure in the others."""

    def __init__(
        self, context: Context, profile: str = "", by_phase: bool = False, buses: Sequence[str] = ()
    ) -> None:
        """Generation follows the series `profile`, or is at full output in every step."""
        if profile and profile not in context.study.series:
            raise StudyError.at("profile", unknown("series", profile, context.study.series))
        self._context, feeder = context, context.topology.feeder
        self._output = Signal(series=[profile]) if profile else Signal(constant=1.0)
        known = dict(list(feeder.phases_at.items())[1:])
        # OpenDSS ignores case, and an import writes its names in lower case.
        chosen = dict.fromkeys(bus if bus in known else bus.lower() for bus in buses)
        for bus in chosen.keys() - known.keys():
            raise StudyError.at("buses", unknown("bus beyond the source", bus, known))
        self._candidates = [
            Connection(bus, phases)
            for bus in chosen or known
            for phases in (known[bus] if by_phase else ["".join(known[bus])])
        ]
        self._is_thorough = (
            len(self._candidates) <= _FEW_BUSES or len(feeder.nodes) <= _SMALL_FEEDER
        )
        self._ac = voltage_formulation(context).ac(context)

    def beside(self, result: Result, tell: Callable[[str], object] = bool) -> pb.HostingCapacity:
        """Return each bus's room in every step of every period, with the plan's dispatch held.

        `tell` is given the progress.
        """
        found, ratings = pb.HostingCapacity(), Ratings(self._ac.limits)
        for each in self._candidates:
            found.buses.add(bus=each.bus, phases=each.phases)
        # The last period is commonly the hardest, which leaves the others only to be confirmed.
        for period in reversed(list(replayed_periods(self._context, result))):
            state, output = (
                self._ac.case.planned(period),
                np.maximum(period.signal(self._output), 0.0),
            )
            for kind, shape in (("generation", -output), ("load", np.ones(len(output)))):
                if not shape.any():
                    continue
                trials = Trials(self._ac.limits, ratings, period, state, shape)
                for first in range(0, len(self._candidates), _BUSES_AT_ONCE):
                    tell(
                        f"Year {period.period.stage.last_year}, {kind}: "
                        f"{first:,} of {len(found.buses):,} buses"
                    )
                    trials.connect(self._candidates[first : first + _BUSES_AT_ONCE])
                    self._narrow(trials, found.buses[first : first + _BUSES_AT_ONCE], kind)
        return found

    def _narrow(self, trials: Trials, buses: Sequence[pb.BusHosting], kind: str) -> None:
        key, count = f"{kind}_kw", len(buses)
        sizes = np.array([getattr(b, key) if b.HasField(key) else np.inf for b in buses])  # type: ignore[arg-type]
        causes = [getattr(bus, f"{kind}_limit") for bus in buses]
        guesses, steps = trials.estimates()
        confirmed = trials.steps[
            : max(_MOST_CONFIRMED_VALUES // trials.nodes if self._is_thorough else 0, 2)
        ]
        if self._is_thorough:
            confirmed = confirmed[: max(10 * _MOST_CONFIRMED_VALUES // (trials.nodes * count), 8)]
        searched = np.flatnonzero(np.isinf(sizes) & (guesses < _LARGEST_KW))
        unsure, ceilings = np.flatnonzero(np.isfinite(sizes) & (sizes > 0)), sizes.copy()
        for _ in range(_MOST_TRIALS):
            self._search(trials, searched, steps, guesses, ceilings, sizes, causes)
            unsure = np.union1d(
                unsure, searched[np.isfinite(sizes[searched]) & (sizes[searched] > 0)]
            )
            if not len(unsure):
                break
            searched = self._confirm(trials, unsure, confirmed, steps, sizes, ceilings, causes)
            unsure, guesses = (
                np.zeros(0, int),
                np.where(np.isfinite(ceilings), 0.9 * ceilings, guesses),
            )
        else:
            sizes[searched] = 0.0
        for bus, size, cause in zip(buses, sizes, causes, strict=True):
            if np.isfinite(size):
                setattr(bus, key, size)
                setattr(bus, f"{kind}_limit", cause)

    def _search(
        self,
        trials: Trials,
        which: Indices,
        steps: Indices,
        guesses: Array,
        ceilings: Array,
        sizes: Array,
        causes: list[str],
    ) -> None:
        """Close in on the size at which each candidate first breaks a limit in its own step."""
        precision = 0.002 if self._is_thorough else 0.03
        low, high = np.zeros(len(sizes)), ceilings.copy()
        tried = np.clip(np.minimum(guesses, 0.95 * ceilings), _LEAST_KW, _LARGEST_KW)
        left = which
        for number in range(_MOST_TRIALS):
            if not len(left):
                break
            verdicts = trials.run(left, tried[left], steps[left], afresh=False)
            low[left] = np.where(verdicts.is_within, tried[left], low[left])
            high[left] = np.where(verdicts.is_within, high[left], tried[left])
            for place in np.flatnonzero(~verdicts.is_within).tolist():
                causes[left[place]] = verdicts.cause(place)
            # Aim just to the far side of where the limit seems to be, so that two trials enclose it.
            aim = tried[left] * np.minimum(verdicts.reach, 4.0)
            aim *= 1 + 0.45 * precision * np.where(verdicts.is_within, 1, -1)
            middle = np.where(np.isinf(high), 2 * low, (low + high) / 2)[left]
            is_inside = (aim > low[left]) & (aim < high[left]) & (number < 4 or number % 2 == 1)
            tried[left] = np.where(is_inside, aim, middle)
            is_open = (high - low > precision * low) & (high > _LEAST_KW) & (low < _LARGEST_KW)
            left = left[is_open[left]]
        sizes[which] = np.where(np.isinf(high), np.inf, low)[which]

    def _confirm(
        self,
        trials: Trials,
        which: Indices,
        confirmed: Indices,
        steps: Indices,
        sizes: Array,
        ceilings: Array,
        causes: list[str],
    ) -> Indices:
        """Return the candidates that break a limit after all, and move their step and ceiling."""
        failed: list[int] = []
        tests: list[tuple[Array, Indices | None, bool]] = [(np.ones(1), confirmed, True)]
        if trials.has_controls:
            shares = np.append(_SHARES if self._is_thorough else (), 1.0)
            tests += [(shares, None, True), (shares[:-1], None, False)]
        for shares, some, afresh in tests:
            left = np.setdiff1d(which, failed)
            width = len(shares) if some is None else len(some)
            candidates, tried = (
                left.repeat(width),
                np.outer(sizes[left], np.resize(shares, width)).ravel(),
            )
            at = steps[candidates] if some is None else np.tile(some, len(left))
            if not len(candidates):
                continue
            verdicts = trials.run(candidates, tried, at, afresh)
            for place in np.argsort(-tried * np.minimum(verdicts.reach, 1.0), kind="stable"):
                if not verdicts.is_within[place]:
                    candidate = int(candidates[place])
                    ceilings[candidate], steps[candidate] = tried[place], at[place]
                    causes[candidate] = verdicts.cause(place)
                    trials.afresh[candidate] |= afresh
                    failed.append(candidate)
        return np.unique(np.array(failed, int))
