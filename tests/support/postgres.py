"""A PostgreSQL cluster of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.support.system import require


class Postgres:
    def __init__(self):
        installed = [shutil.which("pg_ctl"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))]
        self._program = require(next(filter(None, installed), None), "PostgreSQL")
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="seqopt-postgres-"))
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self._control("initdb", "-o", "--auth=trust --username=seqopt --encoding=UTF8 --no-sync")
        self.start()

    def start(self):
        options = f"-c listen_addresses=127.0.0.1 -c port={self._port} -c unix_socket_directories=''"
        self._control("start", "--wait", "--log", self._folder / "log", "-o", options)

    def stop(self):
        """At once, as a crash would."""
        self._control("stop", "--wait", "--mode", "immediate")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://seqopt:hush-hush@127.0.0.1:{self._port}/{name}"

    def _control(self, *arguments):
        words = [self._program, "--pgdata", self._folder / "data", *arguments]
        subprocess.run(words, check=True, user=self._user, cwd=self._folder, stdout=subprocess.DEVNULL)
