"""The page, the workbook and `gridwright report`."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import gridwright
from gridwright.api import Bars, Chart, Listing, Marks, Registry, Report, Section, hookimpl
from gridwright_cli.main import gridwright as cli
from gridwright_plugins.reports.page import render_page
from support import ROOT, make_study, solved, write_study

SITE, BRANCH, TECHNOLOGY = "=1+1", "<b>line</b> & co", '@"dr"</text>'
LOAD = np.where(np.arange(24) == 18, 100.0, 60.0)
PRICES = [{"probability": 0.9}, {"probability": 0.1, "multiplier": 2}]
GROWTH = [{"probability": 0.5}, {"probability": 0.5, "from_year": 3, "multiplier": 1.1}]
RESPONSE = {"name": TECHNOLOGY, "type": "demand_response", "cost_per_kw": 50, "rebound": 0}
KEYS = {
    "name": "<i>town</i>",
    "horizon": {"years": 4, "discount_rate": 0.1},
    "tariffs": {"t": {"energy": [{"price": 0.1}], "demand": [{"price": 2}]}},
    "sites": [
        {
            "name": SITE,
            "load": "load",
            "load_growth": 0.1,
            "power_factor": 0.95,
            "tariff": "t",
            "technologies": [RESPONSE | {"max_kw": 25}],
        }
    ],
    "network": {
        "source_bus": "grid",
        "branches": [
            {
                "name": BRANCH,
                "from_bus": "grid",
                "to_bus": SITE,
                "rating_kva": 112,
                "upgrade": {"cost": 10_000, "rating_kva": 500},
            }
        ],
    },
    "uncertainty": {
        "factors": [
            {"name": "price", "quantity": "import_price", "outcomes": PRICES},
            {"name": "growth", "quantity": "load", "known_from_year": 3, "outcomes": GROWTH},
        ]
    },
    "formulations": {"finance": {"tax_rate": 0.2}},
}

# Runs in a page that frames the report, as the report itself allows no script.
MEASURE = """
onload = () => {
  const page = frames[0].document, box = (e) => e.getBoundingClientRect(), width = frames[0].innerWidth;
  const texts = [...page.querySelectorAll("svg text")];
  const overlap = (a, b) => a.right > b.left && b.right > a.left
    && a.bottom > b.top + 2 && b.bottom > a.top + 2;
  const ticks = (svg) => [...svg.querySelectorAll(".tick")].map(box);
  document.body.textContent = JSON.stringify({
    charts: page.querySelectorAll("svg").length,
    overflow: page.documentElement.scrollWidth - width,
    smallest: Math.min(...texts.map((t) => t.getScreenCTM() && parseFloat(getComputedStyle(t).fontSize)
      * Math.hypot(t.getScreenCTM().a, t.getScreenCTM().b))),
    cut: texts.filter((t) => box(t).left < 0 || box(t).right > width).length,
    collisions: [...page.querySelectorAll("svg")].map(ticks)
      .filter((all) => all.some((a, i) => all.slice(i + 1).some((b) => overlap(a, b)))).length,
    title: page.querySelector("h1").textContent,
  });
};
"""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.source = set(), [], text
        self.headings = [html.unescape(title) for title in re.findall("<h2>(.*?)</h2>", text)]
        self.text = ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def page_in(folder, name="report.html"):
    page = Page((folder / name).read_text("utf-8"))
    assert "could not be drawn" not in page.text
    assert not re.search(
        r"\b(nan|inf)\b", page.source.replace("Lnan", " nan").replace("Mnan", " nan")
    )
    return page


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    done = run("solve", write_study(home, {"load": LOAD}, **KEYS), "--out", home / "out")
    assert done.exit_code == 0, done.output
    assert "against wires only" in done.stdout
    assert done.stdout.rstrip().endswith(str(home / "out" / "report.html"))
    return home / "out"


@pytest.fixture(scope="module")
def result(stored):
    return json.loads((stored / "result.json").read_text("utf-8"))


def test_the_recommendation_comes_first_and_the_study_picks_the_rest(stored, result):
    page = page_in(stored)
    assert page.headings[0] == "Recommendation"
    assert f"saves {result['explanation']['wires_only']['saving']:,.0f}" in page.text
    assert result["method"]["study_digest"] in page.text
    wanted = (
        "when, limit, loading, costs, investment, Bills, pays, worth, critical, Risk, tree, audit"
    )
    for word in wanted.split(", "):
        assert any(word in heading for heading in page.headings), word
    assert not {"Voltage", "The price signal"} & set(page.headings)


def test_the_page_needs_nothing_else_and_names_stay_text(stored):
    page = page_in(stored)
    assert not page.tags & {"script", "link", "img", "iframe", "b"}
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert "url(" not in page.source
    assert all(name in page.text for name in (SITE, BRANCH, TECHNOLOGY, KEYS["name"]))


def test_the_workbook_adds_up_and_holds_no_formula(stored, result):
    book = openpyxl.load_workbook(stored / "report.xlsx")
    assert book.sheetnames[:6] == [
        "Summary",
        "Plan",
        "Bills",
        "Monthly bills",
        "Cash flows",
        "Investment",
    ]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert SITE in [cell.value for cell in cells]
    flows = list(book["Cash flows"].values)
    assert sum(row[-1] for row in flows[1:]) == pytest.approx(result["objective"])
    header, first_year, *_ = book["Bills"].values
    assert first_year[header.index("energy")] == pytest.approx(1.1 * 0.1 * LOAD.sum())


def test_no_csv_cell_is_a_formula(stored):
    for path in stored.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            assert not [c for row in csv.reader(file) for c in row if c.startswith(("=", "@"))], (
                path
            )


def test_a_control_character_in_a_name_costs_no_file(tmp_path):
    solved(make_study(sites=[{"name": "a", "load": "flat"}], name="bell\x07")).write(tmp_path)
    assert openpyxl.load_workbook(tmp_path / "report.xlsx")["Summary"]["B1"].value == "bell\ufffd"


def test_report_draws_a_stored_result_again(stored, tmp_path):
    assert run("report", stored, "--out", tmp_path / "again").exit_code == 0
    assert page_in(tmp_path / "again").source == page_in(stored).source


def test_report_adds_a_stored_frontier_and_assessment(stored, tmp_path):
    study, out = ROOT / "examples/risk/study.yaml", tmp_path / "out"
    assert run("frontier", study, "--points", 2, "--out", out).exit_code == 0
    assert page_in(out, "frontier.html").headings == ["The cost-risk frontier"]
    assert run("assess", study, "--information", "--out", out).exit_code == 0
    assert run("report", out).exit_code == 0
    assert {"The cost-risk frontier", "How the plan holds up"} < set(page_in(out).headings)
    for name in ("study.binpb", "result.binpb"):
        shutil.copy(stored / name, out)
    refused = run("report", out)
    assert refused.exit_code == 2 and "different studies" in refused.stderr


@pytest.mark.parametrize("name", ["study.binpb", "result.binpb"])
@pytest.mark.parametrize("damage", ["missing", "empty", "half", "text"])
def test_a_damaged_folder_is_refused_and_left_alone(stored, tmp_path, name, damage):
    folder = shutil.copytree(stored, tmp_path / "copy")
    content = (folder / name).read_bytes()
    (folder / name).unlink()
    if damage != "missing":
        (folder / name).write_bytes(
            {"empty": b"", "half": content[:301], "text": b"name: x"}[damage]
        )
    refused = run("report", folder)
    assert refused.exit_code == 2 and name in refused.stderr and "--out" in refused.stderr
    assert page_in(folder).source == page_in(stored).source


def test_an_infeasible_study_gets_a_page_that_says_why(tmp_path):
    study = write_study(tmp_path, {"load": LOAD}, **KEYS)
    done = run("solve", study, "--set", "fixed.no_other_wires=true", "--out", tmp_path / "out")
    page = page_in(tmp_path / "out")
    assert done.exit_code == 3 and "over its rating" in done.stdout
    assert "over its rating" in page.text and "Where it falls short" in page.headings


def test_investors_and_voltages_get_their_sections(tmp_path):
    done = run("solve", ROOT / "examples/bilevel-ieee13/study.yaml", "--out", tmp_path)
    assert {"The price signal", "Voltage", "What pays for each technology"} < set(
        page_in(tmp_path).headings
    )
    assert "with the price signal" in done.stdout and "Voltage runs from" in done.stdout


class Appendix(Report):
    name = "appendix"

    def sections(self, study, result):
        yield Section("Appendix", [Listing(["Site"], [[site.name] for site in study.sites])])


class Broken(Report):
    name = "broken"

    def sections(self, study, result):
        raise KeyError("oops")


class Reports:
    @hookimpl
    def gridwright_reports(self):
        return [Appendix, Broken]


def test_plugins_add_sections_and_a_broken_one_costs_only_its_own(tmp_path):
    study = make_study(sites=[{"name": "a", "load": "flat"}])
    gridwright.solve(study, registry=Registry([Reports()])).write(tmp_path)
    headings = Page((tmp_path / "report.html").read_text("utf-8")).headings
    assert (
        headings.index("Appendix") < headings.index("The audit") < headings.index("Missing: broken")
    )


def test_a_huge_result_makes_a_small_page(tmp_path):
    paths = [{"probability": 0.5}, {"probability": 0.5, "growth": 0.01}]
    factors = [
        {
            "name": f"f{n}",
            "quantity": "import_price",
            "outcomes": paths,
            "known_from_year": 2 + n // 3,
        }
        for n in range(9)
    ]
    factors += [{"name": name, "quantity": "capital_cost", "outcomes": paths} for name in "ab"]
    keys = KEYS | {
        "uncertainty": {"factors": factors},
        "formulations": {},
        "explain": {"skip": True},
    }
    plan = gridwright.solve(make_study({"load": LOAD}, **keys), strategy="direct", gap=0.01)
    assert len(plan.result.risk.scenarios) == 2048 and len(plan.result.periods) > 500
    plan.write(tmp_path)
    assert len(page_in(tmp_path).source) < 100_000


def test_a_long_line_keeps_its_peak():
    values = np.zeros(35_040)
    values[12_345] = 1.0
    page = render_page(
        "", "", [Section("s", [Chart("t", "x", "y", [Marks("", range(35_040), values)])])]
    )
    [path] = re.findall(r'class="line"[^>]* d="(.*?)"', page)
    assert len(set(re.findall(r" ([\d.]+)", path))) == 2 and len(page) < 40_000


@pytest.mark.parametrize(
    "values", [[], [0.0], [5.0, 5.0], [np.nan, 1.0], [-1e15, 1e15], [1e-9, 2e-9]]
)
@pytest.mark.parametrize("style", ["line", "bars", "band", "points"])
def test_charts_take_awkward_numbers(values, style):
    chart = Chart("t", "x", "y", [Marks("m", range(len(values)), values, style)], from_zero=False)
    bars = Bars("t", "x", ["a"] * len(values), {"m": values})
    assert not re.search(r"nan|inf", render_page("", "", [Section("s", [chart, bars])]))


def chromium(folder, *arguments):
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not program:
        pytest.skip("Chromium is not on PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = [
        program,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={folder / 'profile'}",
    ]
    return subprocess.run(
        [*line, *arguments], capture_output=True, text=True, check=True, timeout=300
    )


def test_every_chart_is_legible_and_labelled_at_laptop_width(stored, tmp_path):
    page = page_in(stored)
    frame = f'<iframe width="1280" srcdoc="{html.escape(page.source)}"></iframe>'
    (tmp_path / "frame.html").write_text(
        f"<meta charset=utf-8><script>{MEASURE}</script>{frame}", "utf-8"
    )
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "frame.html").as_uri()).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(\{.*\})", shown)[1]))
    assert seen["charts"] >= 10 and seen["title"] == KEYS["name"]
    assert (
        seen["overflow"] <= 0 and seen["cut"] == seen["collisions"] == 0 and seen["smallest"] >= 11
    )
    unit = re.compile(r"Year|Month|Time|kW|kVA|%|[Mm]oney")
    labels = re.findall(r'class="[xy]-label"[^>]*>(.*?)<', page.source)
    assert len(labels) > seen["charts"] and all(map(unit.search, labels))


def test_the_page_prints(stored, tmp_path):
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}", (stored / "report.html").as_uri())
    pages = len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "page.pdf").read_bytes()))
    assert 4 <= pages <= 14
