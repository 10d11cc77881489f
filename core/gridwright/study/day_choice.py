"""Chooses representative days that keep the year's peaks, its weekends and its energy."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.errors import StudyError
from gridwright.study.days import calendar_weight, checked_dates, every_step, whole_days
from gridwright.study.series import SeriesTable
from gridwright.v1.time_pb2 import DayChoice, Time

_ENERGY_WEIGHT = 20.0
"""An error of 1% in energy is as bad as days that are 20% further from those that stand for them."""


@dataclass(frozen=True, eq=False)
class Strain:
    """When a study is hardest to operate. Arrays run over the calendar's steps."""

    totals: Sequence[Array]
    """Loads of the whole study, whose peak of the year, or of each month, is kept."""
    peak_steps: Collection[int]
    """Further steps whose days are kept."""
    loads: Sequence[Array]
    """The loads whose energy matters most."""


def chosen_days(time: Time, table: SeriesTable, strain: Strain) -> Time:
    """Return `time` with the days that `choose_days` asks for written out as `days`."""
    choice, calendar = time.choose_days, table.calendar
    days = whole_days(calendar)
    if not days:
        raise StudyError.at("time.choose_days", "the series hold no whole day to choose")
    paths = {f"time.choose_days.keep_days[{n}]": date for n, date in enumerate(choice.keep_days)}
    dates = np.array(list(days))
    kept = np.flatnonzero(np.isin(dates, checked_dates(paths, calendar)))
    played_by = _stand_ins(choice, table, strain, list(days.values()), kept)
    # Their clusters are not formed again, so adding a day changes little else.
    played_by[kept] = kept
    weight = calendar_weight(time, calendar) * calendar.days / len(days)
    written = every_step(time)
    if time.HasField("link_storage"):
        written.link_storage = time.link_storage
    for day in np.unique(played_by):
        members = dates[played_by == day].tolist()
        written.days.add(date=dates[day], weight=len(members) * weight, stands_for=members)
    return written


def _stand_ins(
    choice: DayChoice, table: SeriesTable, strain: Strain, days: list[Indices], kept: Indices
) -> Indices:
    """Return, for each day, the day that stands for it."""
    calendar, width = table.calendar, 1440 // table.calendar.step_minutes
    grid = np.array([day[np.minimum(np.arange(width), len(day) - 1)] for day in days])
    series = [values for _, values in sorted(table.values.items())]
    shapes = [values[grid] / (np.abs(values).max() or 1.0) for values in series]
    features = np.hstack([*shapes, np.zeros((len(days), 1))])
    is_weekend = calendar.weekday[grid[:, 0]] >= 5
    may_lead = np.array([len(day) == width for day in days])
    may_lead[kept] = False  # They count once.
    peaks = [total[grid].max(axis=1) for total in strain.totals]
    is_hardest = np.isin(calendar.dates[grid[:, 0]], calendar.dates[list(strain.peak_steps)])
    groups = calendar.month[grid[:, 0]] if choice.per_month else np.zeros(len(days))
    played_by = np.arange(len(days))
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        if choice.keep_peak_days:
            highest = [members[peak[members].argmax()] for peak in peaks]
            members = np.setdiff1d(members[~is_hardest[members]], highest)
        if len(members):
            energy = np.hstack([_shares(each, grid[members]) for each in (series, strain.loads)])
            clusters = _Clusters(features[members], is_weekend[members], choice)
            clusters.keep_energy(energy @ energy.T, may_lead[members])
            played_by[members] = members[clusters.played_by]
    return played_by


def _shares(series: Sequence[Array], grid: Indices) -> Array:
    """Return each day's share of each series' energy. Their squares average over the series."""
    shares = [values[grid].sum(axis=1) / (np.abs(values[grid]).sum() or 1.0) for values in series]
    return np.reshape(shares, (len(series), len(grid))).T / np.sqrt(max(len(series), 1))


class _Clusters:
    """Days in clusters, each played by one of its own. Weekdays and weekends never share one."""

    def __init__(self, features: Array, is_weekend: Mask, choice: DayChoice) -> None:
        self._apart = np.array([np.linalg.norm(features - day, axis=1) for day in features])
        self._is_alike = is_weekend[:, None] == is_weekend
        self.played_by: Indices = np.arange(len(features))
        weekends, weekdays = np.flatnonzero(is_weekend), np.flatnonzero(~is_weekend)
        share = max(round(choice.count * is_weekend.mean()), 1, choice.count - len(weekdays))
        share = min(share, len(weekends), max(choice.count - bool(len(weekdays)), 1))
        for days, count in ((weekends, share), (weekdays, max(choice.count - share, 1))):
            if len(days) > count:
                apart = self._apart[np.ix_(days, days)]
                self.played_by[days] = days[_medoids(features[days], apart, count, choice)]

    def keep_energy(self, gram: Array, may_lead: Mask) -> None:
        """Change the days that lead, and then move days between clusters, while either gains.

        Weights stay whole counts of real days, so no peak is scaled and storage can follow them.
        With v = weights − 1, the error in energy is √(vᵀ `gram` v).
        """
        days, apart = np.arange(len(gram)), self._apart
        unit = (apart[days, self.played_by].sum() or 1.0) * _ENERGY_WEIGHT
        moved = gram.diagonal()[:, None] + gram.diagonal() - 2 * gram

        def gains(old: Indices, new: Indices, weight: int) -> Array:
            """Return the fall in the error if weight passes from the old days to the new."""
            surplus = np.bincount(self.played_by, minlength=len(days)) - 1.0
            slope = gram @ surplus
            before = max(surplus @ slope, 0.0)
            after = before + 2 * weight * (slope[new] - slope[old]) + weight**2 * moved[old, new]
            return np.asarray(unit * (np.sqrt(before) - np.sqrt(np.maximum(after, 0.0))))

        for _ in range(3):
            for leader in np.unique(self.played_by):
                members = np.flatnonzero(self.played_by == leader)
                spread = apart[np.ix_(members, members)].sum(axis=1)
                gain = gains(leader, members, len(members)) - spread
                # A day on which the clocks move would give the year too many or too few hours.
                self.played_by[members] = members[np.lexsort((-gain, ~may_lead[members]))[0]]
        leaders = np.unique(self.played_by)
        is_allowed = self._is_alike[:, leaders] & (self.played_by != days)[:, None]
        for _ in days:
            gain = gains(self.played_by[:, None], leaders, 1) - apart[:, leaders]
            gain = np.where(is_allowed, gain + apart[days, self.played_by][:, None], 0.0)
            day, cluster = np.unravel_index(gain.argmax(), gain.shape)
            if gain[day, cluster] <= 1e-6 * unit:
                break
            self.played_by[day] = leaders[cluster]


def _medoids(features: Array, apart: Array, count: int, choice: DayChoice) -> Indices:
    """Return, for each day, the most central day of its cluster."""
    if count == 1:
        return np.full(len(apart), apart.sum(axis=1).argmin())
    from scipy.cluster import hierarchy  # It takes longer to import than most choices take.

    clusters = hierarchy.fcluster(hierarchy.linkage(features, "ward"), count, "maxclust")
    members = [np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)]
    medoids = np.array([days[apart[np.ix_(days, days)].sum(axis=1).argmin()] for days in members])
    if choice.method == DayChoice.METHOD_HIERARCHICAL:
        return np.asarray(medoids[np.unique(clusters, return_inverse=True)[1]])
    improved = True
    while improved:  # Swap each medoid for the day that lowers the total distance most.
        improved = False
        for slot in range(len(medoids)):
            others = apart[np.delete(medoids, slot)].min(axis=0, initial=np.inf)
            totals = np.minimum(apart, others).sum(axis=1)
            if totals.min() < totals[medoids[slot]] - 1e-9:
                medoids[slot], improved = totals.argmin(), True
    return np.asarray(medoids[apart[medoids].argmin(axis=0)])
