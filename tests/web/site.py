"""A server that also serves HTTP, and what the tests ask of it."""

import json

import httpx

from tests.support.bowls import bowl_problem
from tests.support.system import eventually

HTTP = ("--http", "127.0.0.1:0")
TOKEN = "for-clients"
TOKENS = {"SEQOPT_CLIENT_TOKEN": TOKEN, "SEQOPT_WORKER_TOKEN": "for-workers"}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def url_of(process):
    return process.logged("serving HTTP")["url"]


def restart_in_place(server):
    """On the ports that it had."""
    server.arguments[server.arguments.index("--http") + 1] = url_of(server).partition("//")[2]
    server.restart()


def problem(**keys):
    """As JSON data. The method costs little, and has nothing to load."""
    return bowl_problem(**{"method": {"name": "annealing"}} | keys).to_dict()


def unserved(**keys):
    """One whose run waits for ever."""
    return problem(simulator={"name": "nobody"}, **keys)


class Site(httpx.Client):
    def __init__(self, process, **options):
        super().__init__(base_url=url_of(process), trust_env=False, timeout=60, **options)
        self.process = process

    def create(self, data, **parameters):
        reply = self.post("/v1/runs", json=data, params=parameters)
        assert reply.status_code == 201, reply.text
        return reply.json()["run"]

    def run(self, run):
        return self.get(f"/v1/runs/{run}").json()

    def ended(self, run):
        return eventually(lambda: (found := self.run(run))["state"] not in ("waiting", "running") and found)

    def listed(self, path, key, size):
        items, token = [], ""
        while True:
            page = self.get(path, params={"page_size": size, "page_token": token}).json()
            assert len(page[key]) <= size
            items += page[key]
            if not (token := page["next_page_token"]):
                return items


def messages(lines):
    """The kind, the id and the data of each server-sent event."""
    fields = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        elif "data" in fields:
            yield fields["event"], fields.get("id"), json.loads(fields["data"])
            fields = {}
