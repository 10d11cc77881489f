"""Real servers, databases and certificates for the service tests. All stay on 127.0.0.1."""

import contextlib
import datetime
import http.client
import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import psutil
import pytest
import sqlalchemy as sql

from gridwright_client import Client, ServiceError
from support import ROOT, make_study
from support.service_lab import StuntOptions

SITE = {
    "name": "depot",
    "load": "flat",
    "tariff": "retail",
    "technologies": [{"name": "engine", "type": "generator", "cost_per_kw": 1, "max_kw": 0.25}],
}
SMALL = {"name": "small", "tariffs": {"retail": {"energy": [{"price": 0.5}]}}, "sites": [SITE]}
CUT_OFF = {"branches": [{"name": "line", "from_bus": "grid", "to_bus": "depot", "rating_kw": 0.1}]}
SMALL_COST = 0.25 * 1 + 0.75 * 24 * 0.5


def small_study(**keys):
    return make_study(**SMALL | keys)


def stunt(act, seconds=0, journal="", **keys):
    """Return the small study with a strategy that misbehaves."""
    study = small_study(explain={"skip": True}, **keys)
    study.solver.strategy = "stunt"
    study.solver.options["stunt"].Pack(StuntOptions(act=act, seconds=seconds, journal=str(journal)))
    return study


def rounds_in(journal):
    """Return the rounds that the stunt `count` has ended, over all its attempts."""
    return [int(word) for word in journal.read_text().split()] if journal.exists() else []


def comparable(result):
    """Return a result without its timings, or the version of the plugins that only servers have."""
    copy = type(result).FromString(result.SerializeToString())
    copy.method.ClearField("seconds")
    copy.method.ClearField("progress")
    copy.method.versions.pop("lab", None)
    return copy


def until(condition, seconds=60):
    """Return the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def refusal(function, *arguments, **keys):
    with pytest.raises(ServiceError) as caught:
        function(*arguments, **keys)
    return caught.value


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def small_disk(folder, size, owner="root"):
    """Return the start of a command line whose `folder` is a disk of its own, if that is allowed."""
    folder.mkdir()
    mount = f'mount -t tmpfs -o size={size},uid=$(id -u {owner}),mode=700 tmpfs "$0" && exec "$@"'
    line = ["unshare", "--mount", "sh", "-c", mount, str(folder)]
    may_mount = (
        shutil.which("unshare")
        and not subprocess.run([*line, "true"], capture_output=True).returncode
    )
    return line if may_mount else []


class Server:
    """`gridwright serve` in its own process, with the plugins of `service_lab` installed."""

    def __init__(self, folder, *flags, line=None, environment=None, within=()):
        self.folder = Path(folder)
        package = self.folder / "site" / "lab-1.0.dist-info"
        package.mkdir(parents=True)
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
        (package / "entry_points.txt").write_text("[gridwright]\nlab = support.service_lab\n")
        path = os.pathsep.join(map(str, (package.parent, ROOT / "tests")))
        self._environment = os.environ | {"PYTHONPATH": path} | (environment or {})
        port = free_port()
        own = [sys.executable, "-m", "gridwright_cli", "serve", "--port", port, *flags]
        self._line = list(map(str, line or [*within, *own, "--data", self.folder / "data"]))

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                self._line, stdout=subprocess.PIPE, stderr=log, env=self._environment, text=True
            )
        with self.process.stdout as output:
            greeting = output.readline()
        assert greeting.startswith("Listening on 127.0.0.1:"), (self.folder / "log").read_text()
        self.address = greeting.split()[-1]
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def client(self, **settings):
        return Client(self.address, **settings)

    def tasks(self):
        """Return the processes that the fork server has started."""
        forkers = psutil.Process(self.process.pid).children()
        with contextlib.suppress(psutil.NoSuchProcess):
            return [task for forker in forkers for task in forker.children()]
        return []

    def readiness(self):
        """Return the status and the text of /readyz. It needs --metrics-port."""
        port = self.events("listening")[-1]["metrics_port"]
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("GET", "/readyz")
            response = connection.getresponse()
            return response.status, response.read().decode()

    def events(self, name):
        lines = (self.folder / "log").read_text().split("\n")[:-1]
        return [entry for entry in map(json.loads, lines) if entry["event"] == name]


class Postgres:
    """A throwaway PostgreSQL, or the one at GRIDWRIGHT_TEST_POSTGRES."""

    def __init__(self, disk_bytes=None):
        self._disk_bytes, self.has_small_disk = disk_bytes, False

    def __enter__(self):
        pytest.importorskip("psycopg", reason="the postgres extra is not installed")
        self._cleanup = contextlib.ExitStack()
        self._url = sql.make_url(os.environ.get("GRIDWRIGHT_TEST_POSTGRES") or self._start())
        admin = self._url.set(drivername="postgresql+psycopg")
        self._admin = sql.create_engine(admin, isolation_level="AUTOCOMMIT", poolclass=sql.NullPool)
        if self.has_small_disk:
            self.execute(f"CREATE TABLESPACE small LOCATION '{self._disk}'")
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def execute(self, statement):
        with self._admin.connect() as connection:
            connection.exec_driver_sql(statement)

    def new_database(self):
        name = f"gridwright_test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}" + " TABLESPACE small" * self.has_small_disk)
        self._cleanup.callback(self.execute, f"DROP DATABASE {name} WITH (FORCE)")
        return self._url.set(database=name).render_as_string(hide_password=False)

    def _start(self):
        places = [*map(str, Path("/usr/lib/postgresql").glob("*/bin")), os.environ["PATH"]]
        if not (initdb := shutil.which("initdb", path=os.pathsep.join(places))):
            pytest.skip("PostgreSQL is not installed, and GRIDWRIGHT_TEST_POSTGRES is not set")
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory())
        # PostgreSQL refuses to run as root.
        user, port = "nobody" if os.geteuid() == 0 else None, free_port()
        if user:
            shutil.chown(folder, user)

        self._disk, within = Path(folder) / "small", []
        if self._disk_bytes and user and (mount := small_disk(self._disk, self._disk_bytes, user)):
            self.has_small_disk, within = True, [*mount, "setpriv", f"--reuid={user}"]

        def run(program, *arguments, within=()):
            line = [*within, Path(initdb).with_name(program), "-D", f"{folder}/data", *arguments]
            given = None if within else user
            subprocess.run(line, user=given, cwd=folder, check=True, capture_output=True)

        run("initdb", "--no-sync", "--auth=trust", "--username=tester", "-E", "UTF8", "--no-locale")
        run(
            "pg_ctl",
            "start",
            "-l",
            f"{folder}/log",
            "-o",
            f"-h 127.0.0.1 -p {port} -k ''",
            within=within,
        )
        self._cleanup.callback(run, "pg_ctl", "stop", "-m", "immediate")
        return f"postgresql://tester@127.0.0.1:{port}/postgres"


class PgBouncer:
    """The real pooler in transaction mode, with fewer connections than a server opens."""

    def __init__(self, url):
        if not (program := shutil.which("pgbouncer", path=f"/usr/sbin:{os.environ['PATH']}")):
            pytest.skip("PgBouncer is not installed")
        self._program, self._behind, self._port = program, sql.make_url(url), free_port()
        self.url = self._behind.set(host="127.0.0.1", port=self._port).render_as_string(False)

    def __enter__(self):
        self._folder, behind = tempfile.TemporaryDirectory(), self._behind
        folder = Path(self._folder.name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"{behind.username}" "{behind.password or ""}"\n')
        (folder / "settings.ini").write_text(
            f"[databases]\n* = host={behind.host} port={behind.port or 5432}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self._port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\n"
            "default_pool_size = 3\nserver_round_robin = 1\n"
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()

    def start(self):
        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self._port)) == 0

        user = "nobody" if os.geteuid() == 0 else None
        line = [self._program, "--quiet", f"{self._folder.name}/settings.ini"]
        self.process = subprocess.Popen(line, user=user)
        until(is_listening)

    def stop(self):
        self.process.kill()
        self.process.wait()


def certificate(folder, name, issuer=None):
    """Write NAME.crt and NAME.key for 127.0.0.1. Without an issuer's name it is an authority."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def subject(common_name):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])

    key = signer = ec.generate_private_key(ec.SECP256R1())
    if issuer:
        signer = serialization.load_pem_private_key((folder / f"{issuer}.key").read_bytes(), None)
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    loopback = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    signed = (
        x509.CertificateBuilder()
        .subject_name(subject(name))
        .issuer_name(subject(issuer or name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - day)
        .not_valid_after(now + day)
        .add_extension(x509.BasicConstraints(ca=not issuer, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName([loopback]), critical=False)
        .sign(signer, hashes.SHA256())
    )
    pem, paths = serialization.Encoding.PEM, (folder / f"{name}.crt", folder / f"{name}.key")
    paths[0].write_bytes(signed.public_bytes(pem))
    paths[1].write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return paths
