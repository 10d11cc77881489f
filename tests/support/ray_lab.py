"""A real Ray cluster that stays on 127.0.0.1. It is a process of its own, as a user's would be.

Run as a script, it prints its address and then takes `add` and `remove` on standard input.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

# Without these, Ray looks for a route out, asks cloud metadata addresses and sends a report.
LOOPBACK = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_AUTH_MODE": "token",
}


class LoopbackCluster:
    """A head with one CPU. Whatever joins it must run with `environment`."""

    def __init__(self, python=sys.executable, **environment):
        self._python, self._extra = python, environment

    def __enter__(self):
        # Ray's sockets go in here, and their paths must be short.
        self._home = tempfile.TemporaryDirectory(
            prefix="ray", dir="/tmp", ignore_cleanup_errors=True
        )
        home = Path(self._home.name)
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        private = {"HOME": str(home), "RAY_TMPDIR": str(home)}
        # Every actor is a new interpreter, so compiling each module only once halves the time.
        private |= {"PYTHONPYCACHEPREFIX": str(home / "compiled"), "PYTHONDONTWRITEBYTECODE": ""}
        self.environment = LOOPBACK | private | self._extra
        with (home / "log").open("w") as log:
            self._process = subprocess.Popen(
                [self._python, "-P", __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | self.environment,
            )
        self.address = self._reply()
        return self

    def __exit__(self, *_):
        self._process.communicate()
        self._home.cleanup()

    def add_node(self, **environment):
        """Add a node with one CPU, whose workers have these variables as well."""
        self._ask("add", environment)

    def remove_node(self):
        """Kill the newest node without warning."""
        self._ask("remove", {})

    def _ask(self, *order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        self._reply()

    def _reply(self):
        reply = self._process.stdout.readline().strip()
        assert reply, Path(self._home.name, "log").read_text()
        return reply


def _serve():
    assert LOOPBACK.items() <= os.environ.items()
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    from ray.cluster_utils import Cluster

    node = {
        "node_ip_address": "127.0.0.1",
        "num_cpus": 1,
        "num_gpus": 0,
        "include_dashboard": False,
    }
    cluster, nodes = Cluster(), []
    try:
        cluster.add_node(**node, resources={"TPU": 0})
        print(cluster.address, file=replies)
        for order, environment in map(json.loads, sys.stdin):
            if order == "add":
                before = dict(os.environ)
                os.environ.update(environment)
                nodes.append(cluster.add_node(**node, resources={"TPU": 0}))
                os.environ.clear()
                os.environ.update(before)
            else:
                cluster.remove_node(nodes.pop(), allow_graceful=False)
            print("done", file=replies)
    finally:
        cluster.shutdown()


if __name__ == "__main__":
    _serve()
