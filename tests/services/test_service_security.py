"""Credentials on every RPC that the descriptors list, so that new services are covered too."""

import importlib
import pkgutil

import grpc
import pytest
from click.testing import CliRunner
from google.protobuf import message_factory
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from gridwright import v1
from gridwright_cli.main import gridwright as cli
from gridwright_client import Client
from gridwright_services import server as server_module
from support.serving import SMALL_COST, Server, certificate, refusal, small_study

TOKENS = {"ann": "ann-0123456789abcdef", "bob": "bob-0123456789abcdef"}
FILES = [
    importlib.import_module(f"{v1.__name__}.{module.name}").DESCRIPTOR
    for module in pkgutil.iter_modules(v1.__path__)
    if module.name.endswith("_pb2")
]
SERVICES = [
    s for file in (*FILES, reflection_pb2.DESCRIPTOR) for s in file.services_by_name.values()
]
METHODS = [method for service in SERVICES for method in service.methods]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for authority in ("authority", "stranger"):
        certificate(folder, authority)
    for name in ("server", "ann", "bob"):
        certificate(folder, name, "authority")
    lines = "".join(f"{name} {token}\r\n" for name, token in TOKENS.items())
    (folder / "tokens").write_text(f"# callers\n\n{lines}", "utf-8-sig")
    return folder


def tls(keys):
    return ("--tls-cert", keys / "server.crt", "--tls-key", keys / "server.key")


@pytest.fixture(scope="module")
def server(tmp_path_factory, keys):
    flags = (*tls(keys), "--tokens", keys / "tokens", "--log-level", "debug")
    with Server(tmp_path_factory.mktemp("tokens"), *flags) as running:
        yield running


@pytest.fixture(scope="module")
def ann(server, keys):
    with server.client(token=TOKENS["ann"], tls_ca=keys / "authority.crt") as client:
        yield client


@pytest.fixture(scope="module")
def anns_job(ann):
    return ann.wait(ann.submit(small_study(), request_id="shared").name)


def status(channel, method, authorization=None, **fields):
    request = message_factory.GetMessageClass(method.input_type)(**fields)
    call = channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")
    metadata = [("authorization", authorization)] if authorization is not None else []
    try:
        list(call(iter([request.SerializeToString()]), metadata=metadata, timeout=60))
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_missing_wrong_and_other_callers_tokens_are_refused(ann, anns_job, method):
    token = TOKENS["ann"]
    for offered in (None, "", "Bearer ", f"Bearer {token}x", token, f"Basic {token}"):
        assert status(ann.channel, method, offered) == StatusCode.UNAUTHENTICATED
    served = status(ann.channel, method, f"Bearer {token}")
    assert served in (StatusCode.OK, StatusCode.INVALID_ARGUMENT)
    if "name" in method.input_type.fields_by_name:
        other = f"Bearer {TOKENS['bob']}"
        assert status(ann.channel, method, other, name=anns_job.name) == StatusCode.NOT_FOUND
        assert ann.get_job(anns_job.name) == anns_job


def test_lists_and_request_ids_are_each_callers_own(server, keys, ann, anns_job):
    with server.client(token=TOKENS["bob"], tls_ca=keys / "authority.crt") as bob:
        assert list(bob.list_jobs()) == []
        assert bob.submit(small_study(), request_id="shared").name != anns_job.name
    assert list(ann.list_jobs()) == [anns_job]
    log = (server.folder / "log").read_text()
    assert not any(token in log for token in TOKENS.values())


def test_health_is_open_and_reflection_lists_every_service(ann):
    check = health_pb2_grpc.HealthStub(ann.channel).Check
    for name in ("", "gridwright.v1.PlanningService"):
        answer = check(health_pb2.HealthCheckRequest(service=name))
        assert answer.status == answer.SERVING
    names = {service.full_name for service in SERVICES} | {"grpc.health.v1.Health"}
    ask = reflection_pb2.ServerReflectionRequest
    questions = [ask(list_services=""), *(ask(file_containing_symbol=name) for name in names)]
    listing, *files = reflection_pb2_grpc.ServerReflectionStub(ann.channel).ServerReflectionInfo(
        iter(questions), metadata=[("authorization", f"Bearer {TOKENS['ann']}")]
    )
    assert {service.name for service in listing.list_services_response.service} == names
    assert all(file.file_descriptor_response.file_descriptor_proto for file in files)


def test_tls_is_required_and_verified(server, keys):
    for trust in ({}, {"tls_ca": keys / "stranger.crt"}):
        with server.client(token=TOKENS["ann"], retry_seconds=0, **trust) as client:
            assert refusal(client.catalog).code == StatusCode.UNAVAILABLE


def test_client_certificates(tmp_path, keys):
    def client(name):
        own = {"tls_cert": keys / f"{name}.crt", "tls_key": keys / f"{name}.key"} if name else {}
        return Client(server.address, tls_ca=keys / "authority.crt", retry_seconds=0, **own)

    with Server(tmp_path, *tls(keys), "--client-ca", keys / "authority.crt") as server:
        with client("ann") as ann, client("bob") as bob:
            name = ann.wait(ann.submit(small_study()).name).name
            for method in METHODS:
                if "name" in method.input_type.fields_by_name:
                    assert status(bob.channel, method, name=name) == StatusCode.NOT_FOUND
            assert ann.result(name).objective == pytest.approx(SMALL_COST)
        for name in (None, "stranger"):
            with client(name) as refused:
                assert {status(refused.channel, m) for m in METHODS} == {StatusCode.UNAVAILABLE}


@pytest.fixture
def refused_start(monkeypatch, tmp_path):
    """Return why the server will not start. Were a guard to fail, it would still bind nothing."""
    monkeypatch.setattr(server_module, "Launcher", lambda _: pytest.fail("it went on to start"))
    monkeypatch.setattr(server_module, "start_logging", lambda _: None)

    def start(*flags):
        result = CliRunner().invoke(cli, ["serve", "--data", str(tmp_path), *map(str, flags)])
        assert result.exit_code == 2
        return result.output

    return start


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "[::]", ""])
def test_other_addresses_need_tls_and_credentials(refused_start, keys, host):
    for half in ((), tls(keys), ("--tokens", keys / "tokens")):
        assert "not a loopback address" in refused_start("--host", host, *half)
    assert "not a loopback address" in refused_start("--metrics-host", host)


def test_bad_security_files_are_explained(refused_start, keys, tmp_path):
    assert "--tls-key" in refused_start("--tls-cert", keys / "server.crt")
    assert "needs TLS" in refused_start("--client-ca", keys / "authority.crt")
    assert "its own" in refused_start("--tls-cert", keys / "ann.crt", "--tls-key", keys / "bob.key")
    tokens = tmp_path / "tokens"
    tokens.write_text(f"ann short\nann {TOKENS['ann']}\nbob {TOKENS['ann']}\n")
    output = refused_start("--tokens", tokens)
    assert f"{tokens}:1: write" in output
    assert f"{tokens}:3: another caller" in output
    assert TOKENS["ann"] not in output
    tokens.write_text("# nobody\n")
    assert "no tokens" in refused_start("--tokens", tokens)
