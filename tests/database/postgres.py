"""A real PostgreSQL for the tests, on loopback, in a temporary folder."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pytest

from tests.processes import background, free_port, wait_until

USER = "ledger_reader"
PASSWORD = "Zq7@x/Hush#41"
DATABASE = "claims_store"


def programs():
    """The folder of initdb, which Debian keeps off the path."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        (pytest.fail if os.environ.get("QUARTEREND_TEST_POSTGRESQL") else pytest.skip)("PostgreSQL is not installed")
    return Path(found).resolve().parent


@dataclass
class Server:
    port: int

    def url(self, password=PASSWORD, database=DATABASE):
        return f"postgresql://{USER}:{quote(password, safe='')}@127.0.0.1:{self.port}/{database}"

    def sql(self, statements, database=DATABASE):
        """What psql prints, which owes nothing to the code under test."""
        command = [programs() / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", self.url(database=database)]
        return subprocess.run(command, input=statements, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


@contextmanager
def postgresql():
    """PostgreSQL refuses to run as root, so root starts it as the user that the package made."""
    binaries = programs()
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    owner = {"user": "postgres", "group": "postgres", "extra_groups": []} if is_root else {}
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if is_root:
            for path in (folder, folder / "password"):
                shutil.chown(path, "postgres")
        options = ["-U", USER, "--pwfile=password", "--auth=scram-sha-256", "--no-sync", "-E", "UTF8", "--locale=C"]
        quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, **owner}
        subprocess.run([binaries / "initdb", "-D", "data", *options], check=True, **quiet)
        server = Server(free_port())
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "timezone=Europe/Berlin"]
        command = [binaries / "postgres", "-D", "data", "-p", server.port, *(f"--{each}" for each in settings)]
        ready = [binaries / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(server.port)]
        with background(*command, stderr=subprocess.DEVNULL, **quiet) as process:
            wait_until(lambda: process.poll() is not None or subprocess.run(ready).returncode == 0)
            server.sql(f"CREATE DATABASE {DATABASE}", database="postgres")
            try:
                yield server
            finally:
                if os.name == "posix":
                    process.send_signal(signal.SIGINT)  # without waiting for clients
