"""Solves each study in the folders beside this file, and compares it with its known answer."""

import copy
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest
import yaml

import gridwright
from gridwright.analysis.bills import bill
from support import make_study, series, trace

FOLDER = Path(__file__).parent
KEYS = {"known", "data", "study", "answer", "variants", "tolerance"}


def cases():
    for path in sorted(FOLDER.glob("*/*.yaml")):
        case, name = yaml.safe_load(path.read_text("utf-8")), f"{path.parent.name}/{path.stem}"
        yield pytest.param(case, case, id=name)
        for label, variant in case.get("variants", {}).items():
            yield pytest.param(case, variant, id=f"{name}/{label}")


def expanded(values):
    """Return numbers, with each run such as `12*0.5` written out."""
    runs = (str(value).rpartition("*") for value in values)
    return [float(number) for count, _, number in runs for _ in range(int(count or 1))]


def with_changes(case, changes):
    """Return a case with each dotted key set, or removed where its value is null."""
    case = copy.deepcopy(case)
    for key, value in changes.items():
        *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
        holder = case
        for part in parents:
            holder = holder[part]
        if value is None:
            del holder[last]
        else:
            holder[last] = value
    return case


def study_of(case):
    data = {}
    for name, given in case.get("data", {}).items():
        keys = given if isinstance(given, dict) else {"values": given}
        data[name] = series(**keys | {"values": expanded(keys["values"])})
    return make_study(data, **case["study"])


def compare(found, expected, tolerance, path):
    """A mapping names some fields of what was found, and a list gives all its members."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            part = found[key] if isinstance(found, Mapping) else getattr(found, key)
            compare(part, value, tolerance, f"{path}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), f"{path}: {found}"
        for position, (part, value) in enumerate(zip(found, expected, strict=True)):
            compare(part, value, tolerance, f"{path}.{position}")
    elif isinstance(expected, str):
        assert found == expected, path
    else:
        assert found == pytest.approx(expected, rel=tolerance, abs=1e-9), path


def built(plan, expected, tolerance):
    names = (each.name for site in plan.study.sites for each in site.technologies)
    sizes = {name: {"kw": 0.0, "kwh": 0.0} for name in names}
    for entry in plan.result.investments:
        sizes[entry.technology]["kw"] += entry.kw
        sizes[entry.technology]["kwh"] += entry.kwh
    compare(sizes, expected, tolerance, "built")


def traces(plan, expected, tolerance):
    for keys in map(dict, expected):
        values, first = keys.pop("values"), keys.pop("from_step", None)
        found = trace(plan, **keys)
        wanted = expanded(values) if isinstance(values, list) else np.full(len(found), values)
        found = found if first is None else found[first : first + len(wanted)]
        assert found == pytest.approx(wanted, rel=tolerance, abs=1e-9), keys


def accounts(plan, expected, tolerance):
    for account, columns in expected.items():
        by_year = plan.costs[plan.costs.account == account].groupby("year")
        for column, amounts in columns.items():
            assert by_year[column].sum().to_dict() == pytest.approx(amounts, rel=tolerance), account


@pytest.mark.parametrize(("case", "variant"), list(cases()))
def test_gives_its_known_answer(case, variant):
    assert set(case) <= KEYS and case["known"] and variant["answer"]
    study = study_of(with_changes(case, variant.get("set", {})))
    answer, tolerance = dict(variant["answer"]), case.get("tolerance", 1e-6)
    plan = gridwright.solve(study, gap=1e-7)
    assert plan.status == answer.pop("status", "optimal"), plan.result.audit.violations
    assert plan.result.audit.passed == (plan.status == "optimal")
    if "calculator" in answer:
        bills = bill(study)
        compare(bills, answer.pop("calculator"), tolerance, "calculator")
        assert plan.result.audit.solver_objective == pytest.approx(bills.total, abs=1e-4, rel=1e-6)
    for check in (built, traces, accounts):
        check(plan, answer.pop(check.__name__, {}), tolerance)
    compare(plan.result, answer, tolerance, "result")
