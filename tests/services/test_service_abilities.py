"""Every ability through a real server: from Python, Node, `buf curl` and each command."""

import io
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import openpyxl
import pytest
import yaml
from click.testing import CliRunner
from google.protobuf import descriptor_pool
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.empty_pb2 import Empty
from grpc import StatusCode
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

import gridwright
from gridwright.plugins.v1.feeder_abilities_pb2 import HostingCapacityRequest, ImportOpendssRequest
from gridwright.plugins.v1.storage_pb2 import Storage
from gridwright.registry import default_registry
from gridwright.v1.abilities_pb2 import BillRequest
from gridwright.v1.files_pb2 import File, ReadSeriesRequest
from gridwright.v1.job_service_pb2 import Job
from gridwright.v1.planning_service_pb2 import SubmitSolveRequest
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_files_pb2 import ReadStudyRequest
from gridwright_cli.main import gridwright as cli
from support import ROOT, command, study_keys, write_study
from support.service_lab import Question, WellOptions
from support.serving import SITE, SMALL, SMALL_COST, Server, refusal, small_study

EXAMPLES = ROOT / "examples"
METER = "time,kW\n" + "".join(f"2025-01-06 {hour:02}:00,1\n" for hour in range(24))
DAY = {"days": [{"date": "2025-01-06", "weight": 1}]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("abilities"), "--workers", 1) as running:
        yield running


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


def metered(name):
    """Return the small study as a file's text, with its load in the file `name`."""
    return yaml.safe_dump(study_keys({"flat": {"file": name}}, **SMALL, time=DAY))


@pytest.fixture
def raw_files(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "métér 1.csv").write_text(METER)
    (tmp_path / "site/study.yaml").write_text(
        yaml.safe_dump(yaml.safe_load(metered("..\\métér 1.csv")), allow_unicode=True), "utf-8"
    )
    return tmp_path / "site/study.yaml"


def reading(name, **files):
    sent = [File(name=key, content=text.encode()) for key, text in files.items()]
    return ReadStudyRequest(
        study_file=File(name="s.yaml", content=metered(name).encode()), files=sent
    )


def test_python_goes_from_raw_files_to_a_report(client, raw_files, tmp_path):
    study = client.read_study(raw_files, {"sites.depot.technologies.engine.cost_per_kw": 2})
    name = client.wait(client.submit(study).name).name
    assert client.result(name).objective == pytest.approx(SMALL_COST + 0.25)
    files = client.report(name, tmp_path / "out")
    assert files == {file.name: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    local = gridwright.report(gridwright.Plan(study, client.result(name)))
    assert files["report.html"] == local["report.html"]
    sheets = (openpyxl.load_workbook(io.BytesIO(f["report.xlsx"])) for f in (files, local))
    assert next(sheets).sheetnames == next(sheets).sheetnames
    [bill] = (bill for bill in client.run("bill", from_job=name).bills if bill.total)
    assert bill.total == pytest.approx(24 * 0.5)


def test_a_meter_file_and_a_tariff_record_read_as_they_do_here(client):
    path = EXAMPLES / "meter_to_plan/study.yaml"
    assert client.read_study(path) == gridwright.load_study(path)


def test_a_study_reaches_only_the_files_that_came_with_it(client, tmp_path):
    (tmp_path / "meter.csv").write_text(METER)
    there = str(tmp_path / "meter.csv")
    for name in (there, "../" * 6 + there[1:], "../" * 40 + there[1:], f"a/{'../' * 40}{there}"):
        [violation] = refusal(client.run, "read_study", reading(name)).violations
        assert (violation.field, violation.key) == ("request.study_file", "series.flat")
        assert re.match(r"s.yaml:\d+: series.flat: .* not among the files", violation.description)
    doubled = METER.replace(",1\n", ",2\n")
    for name, sent in ((there, there), ("data/meter.csv", "meter.csv"), ("./a/../m.csv", "m.csv")):
        study = client.run("read_study", reading(name, **{sent: doubled})).study
        assert set(study.series["flat"].values) == {2}
    climbing = "../" * 40 + there[1:]
    assert refusal(client.run, "read_study", reading(climbing, **{climbing: doubled})).violations
    assert (tmp_path / "meter.csv").read_text() == METER
    asked = ReadSeriesRequest(file=File(content=b"1"), series=[Series(file=there)])
    assert refusal(client.run, "read_series", asked).violations[0].field == "request.series[0].file"


def test_an_opendss_script_is_never_run(server, client, tmp_path):
    (tmp_path / "Master.dss").write_text(f"new circuit.c\nsolve\nexport voltages {tmp_path}/ran\n")
    request = ImportOpendssRequest(master=str(tmp_path / "Master.dss"))
    for method in (client.run, client.submit_ability):
        assert refusal(method, "import_opendss", request).violations[0].field == "ability"
    done = invoke("import", "opendss", tmp_path / "Master.dss", "--server", server.address)
    assert (done.exit_code, "run it without --server" in done.stderr) == (2, True)
    study = File(name="s.yaml", content=b"name: a\nfeeder: {opendss: Master.dss}\n")
    script = File(name="Master.dss", content=(tmp_path / "Master.dss").read_bytes())
    error = refusal(client.run, "read_study", ReadStudyRequest(study_file=study, files=[script]))
    assert str(error).startswith("s.yaml:2: feeder.opendss: it names a script")
    named = small_study()
    named.feeder.opendss = str(tmp_path / "Master.dss")
    assert refusal(client.submit, named).violations[0].field == "study.feeder.opendss"
    assert not (tmp_path / "ran").exists()


def test_every_other_ability_is_served_and_refuses_an_empty_request_cleanly(client):
    own = default_registry().of_kind("ability")
    served = {p.name: p for p in client.catalog().plugins if p.kind == "ability"}
    assert served.keys() == {name for name in own if not own[name].local_only} | {"daily"}
    assert client.run("schema").files[0].name == "study.schema.json"  # It takes no input.
    for name in served.keys() - {"daily", "schema"}:
        assert served[name].response_type == own[name].response_type.DESCRIPTOR.full_name
        assert refusal(client.run, name).code == StatusCode.INVALID_ARGUMENT, name
    assert "did you mean 'bill'" in str(refusal(client.run, "bil"))
    assert refusal(client.run, "bill", Question(kw=1)).violations[0].field == "request"


def test_a_third_partys_ability_is_a_call_a_job_and_a_command(server, client):
    assert client.run("daily", Question(kw=2)).kwh == 48
    job = client.wait(client.submit_ability("daily", Question(kw=3)).name)
    assert (job.kind, job.ability, client.response(job.name).kwh) == ("ability", "daily", 72)
    assert refusal(client.report, job.name).code == StatusCode.FAILED_PRECONDITION
    done = command("run", "daily", "kw=4", "--server", server.address)
    assert (json.loads(done.stdout), "Multiplying" in done.stderr) == ({"kwh": 96}, True)


def test_feeder_checks_take_a_finished_job_for_their_plan(client):
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")
    keys = {"explain.skip": True, "time.choose_days.count": 2}
    study = gridwright.load_study(EXAMPLES / "feeder/study.yaml", keys)
    name = client.wait(client.submit(study).name).name
    plan = gridwright.Plan(study, client.result(name))
    found = client.run("hosting_capacity", HostingCapacityRequest(profile="sun"), from_job=name)
    assert found.capacity == gridwright.hosting_capacity(plan, profile="sun")
    checking = client.submit_ability("check_ac", from_job=name)
    client.delete(name)
    assert checking.display_name == "valley"
    assert client.response(client.wait(checking.name).name).check == gridwright.check_ac(plan).check
    with client.as_engine():
        assert gridwright.hosting_capacity(plan, profile="sun") == found.capacity
    assert next(client.list_jobs()).name == checking.name


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def commands(group, path=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        found = group.get_command(context, name)
        is_group = isinstance(found, click.Group)
        yield from commands(found, (*path, name)) if is_group else [((*path, name), found)]


def test_every_command_takes_server():
    lacking = [
        path for path, found in commands(cli) if "server" not in (p.name for p in found.params)
    ]
    assert lacking == [("serve",)]


PRICES = ("--column", "day_ahead", "--day", "2025-02-10", "--count", 20, "--reduce", 2)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (("validate", "STUDY"), 0),
        (("validate", "STUDY", "--set", "sites.depot.technologies.engine.fuel_price=x"), 2),
        (("bill", "STUDY"), 0),
        (("bill", "STUDY", "--set", "sites.depot.technologies.engine.max_kw=-1"), 2),
        (("series", "METER", "--json"), 0),
        (("series", "METER", "--column", "nothing"), 2),
        (("sweep", "STUDY", "--vary", "horizon.years=1,2"), 0),
        (("assess", "STUDY", "--samples", 2), 2),
        (("assess", "STUDY"), 0),
        (("frontier", "STUDY"), 2),
        (("need", "STUDY"), 2),
        (("need", EXAMPLES / "solicitation/study.yaml", "--json"), 0),
        (("alternatives", "STUDY"), 0),
        (("survival", "STUDY", "--max-hours", -1), 2),
        (("rank-bids", "STUDY"), 2),
        (("generate", "STUDY"), 2),
        (("hosting-capacity", "STUDY"), 2),
        (("prices", EXAMPLES / "market/prices.csv", *PRICES, "--window-days", 1), 2),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else None,
)
def test_a_command_answers_as_it_does_here(server, raw_files, monkeypatch, line, code):
    def shown(done):
        lines = done.stderr.splitlines()
        remarks = [text for text in lines if text.startswith(("Error", "Warning"))]
        return done.exit_code, re.sub(r"[\d.]+ s\b", "", done.stdout), remarks

    files = {"STUDY": raw_files, "METER": raw_files.parents[1] / "métér 1.csv"}
    line = [files.get(word, word) for word in line]
    here = shown(invoke(*line))
    monkeypatch.setattr("gridwright.abilities.calling.Caller._ability", None)
    monkeypatch.setattr("gridwright.engine.Model", None)
    assert shown(invoke(*line, "--server", server.address)) == here
    assert here[0] == code


def test_the_jobs_commands_fetch_reports_and_any_answer(server, client, raw_files, tmp_path):
    at = ("--server", server.address)
    name = invoke(
        "jobs", "submit", raw_files, "--label", "a=b", "--keep-days", 1, *at
    ).stdout.strip()
    assert invoke("jobs", "report", name, "--out", tmp_path / "out", *at).exit_code == 0
    assert (tmp_path / "out/report.xlsx").stat().st_size
    assert re.search(r"\(optimal; a=b\).*Kept until", invoke("jobs", "get", name, *at).stdout, re.S)
    name = client.submit_ability("daily", Question(kw=1)).name
    assert json.loads(invoke("jobs", "result", name, *at).stdout) == {"kwh": 24}
    assert "daily" in invoke("plugins", *at).stdout


def test_node_goes_from_raw_files_to_a_report(server, raw_files, tmp_path):
    if not (shutil.which("node") and (ROOT / "clients/node/node_modules").exists()):
        pytest.skip("node or its packages are missing; run `npm install` in clients/node")
    script = f"""
        import {{ Client }} from {json.dumps((ROOT / "clients/node/index.js").as_uri())};
        const [address, path, folder] = process.argv.slice(1);
        const client = new Client(address);
        const study = await client.readStudy(path);
        const {{ name }} = await client.wait((await client.submit(study)).name);
        await client.report(name, folder);
        const billing = await client.wait((await client.submitAbility("bill", {{ study }})).name);
        const {{ bills }} = await client.response(billing.name);
        const error = await client.readStudy(path, {{ "horizon.years": -1 }}).catch((e) => e);
        const {{ objective }} = await client.result(name);
        console.log(JSON.stringify([objective, bills[0].total, error.violations[0].key]));
        client.close();
    """
    line = [
        "node",
        "--input-type=module",
        "-e",
        script,
        server.address,
        raw_files,
        tmp_path / "out",
    ]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [pytest.approx(SMALL_COST), 12, "horizon.years"]
    assert "depot" in (tmp_path / "out/report.html").read_text("utf-8")
    assert openpyxl.load_workbook(tmp_path / "out/report.xlsx").sheetnames


def test_buf_curl_alone_submits_a_battery_and_reads_a_plugins_details(server, client):
    if not (buf := Path(sys.executable).with_name("buf")).exists():
        pytest.skip("buf is not in this environment; `make dev` installs it")

    def curl(method, request):
        url = f"http://{server.address}/gridwright.v1.{method}"
        line = [
            buf,
            "curl",
            "--protocol",
            "grpc",
            "--http2-prior-knowledge",
            "-d",
            json.dumps(request),
        ]
        done = subprocess.run([*line, url], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    storage = {"@type": "type.googleapis.com/gridwright.plugins.v1.Storage", "hours": 4}
    storage |= {"chargeEfficiency": 1, "dischargeEfficiency": 1}
    battery = {"name": "battery", "type": "storage", "costPerKw": 1, "options": storage}
    rates = [{"price": {"constant": 1}, "fromHour": 16, "toHour": 20}, {"price": {"constant": 0.1}}]
    study = {
        "horizon": {"years": 1, "discountRate": 0},
        "time": DAY | {"timeZone": "America/Chicago"},
        "series": {"load": {"start": "2025-01-06T06:00:00Z", "values": [1] * 24}},
        "tariffs": {"t": {"energy": rates}},
        "sites": [
            {"name": "a", "load": {"series": ["load"]}, "tariff": "t", "technologies": [battery]}
        ],
        "formulations": {"tally": {"@type": "type.googleapis.com/google.protobuf.Empty"}},
    }
    name = client.wait(curl("PlanningService/SubmitSolve", {"study": study})["name"]).name
    result = curl("PlanningService/GetResult", {"name": name})
    # One kW of battery moves the four dear hours to cheap ones.
    assert result["objective"] == pytest.approx(1 + 24 * 0.1)
    assert result["details"]["tally"]["sites"] == 1


def test_reflection_resolves_the_messages_of_every_plugin(client):
    names = {name for p in client.catalog().plugins for name in (p.options_type, p.response_type)}
    names = sorted(names - {""} | {"lab.v1.Tally", "google.rpc.BadRequest"})
    asked = (reflection_pb2.ServerReflectionRequest(file_containing_symbol=name) for name in names)
    answers = reflection_pb2_grpc.ServerReflectionStub(client.channel).ServerReflectionInfo(asked)
    for name, answer in zip(names, answers, strict=True):
        files = map(
            FileDescriptorProto.FromString, answer.file_descriptor_response.file_descriptor_proto
        )
        waiting, pool = list(files), descriptor_pool.DescriptorPool()
        added = set()
        while ready := [f for f in waiting if f.name not in added and added >= set(f.dependency)]:
            pool.Add(ready[0])
            added.add(ready[0].name)
        assert pool.FindMessageTypeByName(name)


def test_details_of_an_unknown_type_are_written_until_their_schema_is_loaded(server, tmp_path):
    study = small_study()
    study.formulations["tally"].Pack(Empty())
    (tmp_path / "study.binpb").write_bytes(study.SerializeToString())
    script = """if True:
        import sys, pathlib, gridwright, gridwright_client
        folder, client = pathlib.Path(sys.argv[2]), gridwright_client.Client(sys.argv[1])
        study = gridwright.Study.FromString((folder / "study.binpb").read_bytes())
        plan = gridwright.Plan(study, client.solve(study))
        plan.write(folder / "before")
        print(client.load_schemas()["lab.v1.Well"](share=0.5))
        plan.write(folder / "after")
    """
    line = [sys.executable, "-c", script, server.address, tmp_path]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    before, after = (
        json.loads((tmp_path / n / "result.json").read_text()) for n in ("before", "after")
    )
    assert "lab.v1.Tally is unknown" in before["warnings"][-1] in done.stderr
    assert (after["details"]["tally"]["sites"], after["warnings"]) == (1, before["warnings"][:-1])
    assert b"lab.v1.Tally" in (tmp_path / "before/result.binpb").read_bytes()
    assert done.stdout.strip() == "share: 0.5"


def test_a_request_is_the_same_however_its_maps_were_packed(client):
    def packed(order, share=0.5):
        """Messages laid end to end merge, so this sets the order of entries on the wire."""
        study = small_study()
        well = study.sites[0].technologies[0]
        well.type = "well"
        well.options.Pack(WellOptions(share=share))
        well.options.value += b"".join(WellOptions(marks={k: 1}).SerializeToString() for k in order)
        parts = [SubmitSolveRequest(study=study, request_id="packed")]
        parts += [SubmitSolveRequest(study={"series": {k: study.series["flat"]}}) for k in order]
        parts += [SubmitSolveRequest(labels={key: "x"}) for key in order]
        return b"".join(part.SerializeToString() for part in parts)

    method = "/gridwright.v1.PlanningService/SubmitSolve"
    submit = client.channel.unary_unary(method, response_deserializer=Job.FromString)
    assert len({client.call(submit, packed(order)).name for order in ("abc", "cab", "bca")}) == 1
    assert refusal(client.call, submit, packed("abc", 0.6)).code == StatusCode.ALREADY_EXISTS


def test_violations_name_the_requests_own_fields(client, tmp_path):
    battery = {"name": "battery", "type": "storage", "cost_per_kw": 1}
    study = small_study(sites=[SITE | {"technologies": [battery]}])
    study.sites[0].technologies[0].options.Pack(Storage(charge_efficiency=2))
    study.sites[0].technologies[0].max_kw = -1
    study.series["a.b"].CopyFrom(study.series["flat"])
    study.series["a.b"].step_minutes = 99
    inside = "study.sites[0].technologies[0]"
    fields = {
        f"{inside}.options.charge_efficiency",
        f"{inside}.max_kw",
        "study.series.a.b.step_minutes",
    }
    for error, root in (
        (refusal(client.submit, study), ""),
        (refusal(client.validate, study), ""),
        (refusal(client.run, "bill", BillRequest(study=study)), "request."),
    ):
        found = {violation.field for violation in error.violations}
        assert found - {f"{root}study.series.a.b"} <= {root + field for field in fields}
        assert found >= {root + field for field in fields if "options" not in field}
    study.sites[0].technologies[0].ClearField("max_kw")
    del study.series["a.b"]
    [violation] = refusal(client.submit, study).violations
    assert violation.field == f"{inside}.options.charge_efficiency"
    path = write_study(
        tmp_path, **SMALL | {"sites": [SITE | {"technologies": [battery | {"min_soc": 2}]}]}
    )
    assert invoke("solve", path, "--server", client.address).stderr == invoke("solve", path).stderr


def test_a_solicitation_gives_the_same_need_and_ranking_on_a_server(server, tmp_path):
    shed = {
        "name": "firm",
        "type": "demand_response",
        "om_per_kw_year": 10,
        "max_hours_per_day": 24,
    }
    town = {"name": "town", "loads": [{"name": "base", "peak_mw": 0.13}]}
    town["technologies"] = [shed, shed | {"name": "dear", "om_per_kw_year": 40, "max_kw": 50}]
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 100}
    path = write_study(tmp_path, sites=[town], network={"source_bus": "grid", "branches": [line]})
    for name, words in (("need", "30 kW over"), ("rank-bids", "om_per_kw_year 10 for 40")):
        here, there = (
            CliRunner().invoke(cli, [name, str(path), *flags])
            for flags in ([], ["--server", server.address])
        )
        assert there.exit_code == 0 and words in there.stdout and there.stdout == here.stdout
