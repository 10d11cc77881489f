"""Many studies at once, against savings worked by hand."""

import json
import os
import sys

import pytest

import gridwright
from gridwright.api import Formulation, hookimpl
from support import command, write_study

PV = "sites.s.technologies.pv.cost_per_kw"


class Crash(Formulation):
    """Ends its process, as the kernel does when memory runs out."""

    name = "crash"

    def solve(self, model, run, proceed):
        os._exit(1)


@hookimpl
def gridwright_formulations():
    return [Crash]


def site(folder, load=10, cost=4, **keys):
    """A day at 1 a kWh: each kW of flat solar saves 24, less its cost."""
    folder.mkdir(exist_ok=True)
    pv = {"name": "pv", "type": "solar", "profile": "flat", "cost_per_kw": cost}
    sites = [{"name": "s", "load": load, "tariff": "t", "technologies": [pv]}]
    return write_study(folder, sites=sites, tariffs={"t": {"energy": [{"price": 1}]}}, **keys)


def figures(ranked, name="saving"):
    return [(row.name, round(getattr(row, name), 4)) for row in ranked.result.rows if row.rank]


def test_a_folder_is_ranked_and_survives_its_failures(tmp_path):
    for name, load, cost in (("small", 10, 4), ("large", 30, 14), ("dear", 10, 30)):
        site(tmp_path / name, load, cost)
    site(tmp_path / "cut", network={"branches": []}, fixed={"no_other_technologies": True})
    (tmp_path / "broken.yaml").write_text("sites: [")
    (tmp_path / "rate.json").write_text("{}")
    ranked = gridwright.batch(tmp_path, workers=1)
    assert figures(ranked) == [("large", 300), ("small", 200), ("dear", 0)]
    assert list(ranked.studies["status"][3:]) == ["failed", "infeasible"]
    assert "broken.yaml" in ranked.result.rows[3].run.recommendation
    by_cost = gridwright.batch(tmp_path, workers=1, rank_by="cost")
    assert figures(by_cost, "cost") == [("small", 40), ("dear", 240), ("large", 420)]


def test_a_stopped_batch_resumes_and_solves_only_what_is_missing_or_changed(tmp_path):
    study, table, out, heard = site(tmp_path), tmp_path / "cases.csv", tmp_path / "out", []
    table.write_text(f"name,{PV},sites.s.load\na,4,\nb,14,30\nc,9,\n")

    def stop():
        return any(update.message.startswith("2 of 3") for update in heard)

    keys = {"out": out, "workers": 1}
    first = gridwright.batch(study, table, **keys, progress=heard.append, cancelled=stop)
    assert (figures(first), first.result.unfinished) == ([("b", 300), ("a", 200)], 1)
    table.write_text(table.read_text().replace("a,4", "a,19"))
    second = gridwright.batch(study, table, **keys)
    assert (figures(second), second.result.resumed) == ([("b", 300), ("c", 150), ("a", 50)], 1)


def test_a_study_that_kills_its_worker_fails_alone(tmp_path):
    registry = gridwright.Registry([sys.modules[__name__]])
    site(tmp_path / "fine")
    site(tmp_path / "fatal", formulations={"crash": {}})
    ranked = gridwright.batch(tmp_path, workers=2, registry=registry)
    assert figures(ranked) == [("fine", 200)]
    assert "workers keep dying" in ranked.result.rows[1].run.recommendation


def test_the_command_writes_one_table_and_page(tmp_path):
    table, out = tmp_path / "cases.csv", tmp_path / "out"
    table.write_text(f"Name;{PV}\r\n=<b>;4\r\n\r\nother;14\r\n", "utf-16")
    done = command("batch", site(tmp_path), table, "--out", out, "--json", "--workers", 1)
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["studies"]
    assert [(row["name"], round(row["saving"]), row[PV]) for row in rows] == [
        ("=<b>", 200, "4"),
        ("other", 100, "14"),
    ]
    assert "1,'=<b>,optimal" in (out / "batch.csv").read_text()
    assert "=&lt;b&gt;" in (out / "batch.html").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,a,a\nx,1,2", r"cases.csv:1: the key 'a' heads two columns"),
        (f"name,{PV}\nx,1\nx,2", "cases.csv:3: an earlier row is called 'x'"),
        (f"name,{PV}\nx,1,200", "cases.csv:2: this row has a value under no key"),
        (f"name;{PV}\nx;1.500", "1.500 could have a point for its thousands"),
        (f'name,{PV}\nx,"1,500"', "cost_per_kw"),
        (f"name,{PV}\n", "there is no study to solve"),
        ("horizon.yeers\n3", "did you mean 'years'"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(gridwright.StudyError, match=message):
        gridwright.batch(site(tmp_path), tmp_path / "cases.csv", workers=1)
