"""What every technology must do."""

from __future__ import annotations

import numpy as np

from gridwright.audit.plan import PlanReplay
from gridwright.testing.model_kit import Keys, ModelKit
from gridwright.v1.result_pb2 import Period, Result, Trace

_NAME = "under_test"


class TechnologyKit(ModelKit):
    """Subclass this under a name that starts with `Test`, and give `plugin` and `keys`."""

    keys: Keys
    """Its entry in a study file, without `name` and `type`. Make it worth building."""

    def test_is_built_and_run_and_passes_the_audit(self) -> None:
        result = self._solved(self._with_plugin())
        built = [entry for entry in result.investments if entry.technology == _NAME]
        assert built, "nothing was built, so nothing is tested; lower its cost in `keys`"
        traces = [trace for period in result.periods for trace in _own_traces(period)]
        assert any(np.any(trace.values) for trace in traces), "it reports no operation"

    def test_the_audit_notices_operation_without_capacity(self) -> None:
        result = self._solved(self._with_plugin())
        for entry in result.investments:
            if entry.technology == _NAME:
                entry.kw, entry.kwh = entry.kw / 10, entry.kwh / 10
                entry.sizes.update({name: size / 10 for name, size in entry.sizes.items()})
        assert self._is_refused(result), "`check` accepts the same operation on a tenth of the size"

    def test_the_audit_notices_a_false_trace(self) -> None:
        result = self._solved(self._with_plugin())
        for trace in _own_traces(result.periods[-1]):
            trace.values[0] += 1 + 2 * max(map(abs, trace.values))
        assert self._is_refused(result), "`check` accepts traces that were tampered with"

    def _is_refused(self, result: Result) -> bool:
        return bool(PlanReplay(self._context(self._with_plugin()), result).findings.violations)

    def _with_plugin(self) -> Keys:
        keys = self.study()
        entry = {"name": _NAME, "type": self.plugin.name} | self.keys
        keys["sites"][0].setdefault("technologies", []).append(entry)
        return keys


def _own_traces(period: Period) -> list[Trace]:
    return [t for t in (*period.traces, *period.labelled_traces) if t.technology == _NAME]
