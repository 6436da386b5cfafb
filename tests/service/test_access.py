"""Tokens, TLS, and what a client or a worker must not be able to do."""

import asyncio
import socket
from types import SimpleNamespace

import grpc
import pytest

from seqopt.cli.place import Place
from seqopt_client import Client, InputError, ServerError
from seqopt_client.api import connection
from seqopt_client.transport import channels
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address, Servers
from seqopt_client.transport.listener import Listener
from seqopt_client.v1 import optimizer_pb2 as pb
from tests.support.bowls import BOWL, bowl_problem
from tests.support.certificates import issue
from tests.support.system import eventually

CLIENT, WORKER = "client-s3cret", "worker-s3cret"
TOKENS = {"SEQOPT_CLIENT_TOKEN": CLIENT, "SEQOPT_WORKER_TOKEN": WORKER}


def status_of(address, method, token):
    """How an RPC with an empty request ends."""
    with grpc.insecure_channel(address) as channel:
        metadata = [("authorization", f"Bearer {token}")] if token else []
        call = channel.stream_stream(f"/{method.containing_service.full_name}/{method.name}")
        try:
            list(call(iter([b""]), metadata=metadata, timeout=30))
        except grpc.RpcError as failure:
            return failure.code()
    return grpc.StatusCode.OK


def test_every_rpc_demands_the_token_of_its_role_and_no_token_is_logged(fleet):
    (fleet.folder / "token").write_text(WORKER + "\n")
    worker = fleet.worker(BOWL, "--log-level", "debug", SEQOPT_WORKER_TOKEN_FILE="token")
    server = fleet.server("--log-level", "debug", dial=[worker], **TOKENS)
    optimizer = pb.DESCRIPTOR.services_by_name["OptimizerService"]
    simulator = pb.DESCRIPTOR.pool.FindServiceByName("seqopt.v1.SimulatorService")
    for address, service in [(server.address, optimizer), (worker.address, simulator)]:
        for method in service.methods:
            right = WORKER if service is simulator or method.name in ("Work", "RegisterWorker") else CLIENT
            for token in ("", "wrong", CLIENT, WORKER):
                refused = status_of(address, method, token) == grpc.StatusCode.UNAUTHENTICATED
                assert refused == (token != right), (method.name, token)

    assert fleet.client(server, token=CLIENT).optimize(bowl_problem(budget=10)).replications == 10
    assert "s3cret" not in server.log.read_text() + worker.log.read_text()
    assert "s3cret" not in repr(Access(client_token=CLIENT, worker_token=WORKER))


@pytest.mark.parametrize(
    ("tokens", "reason"),
    [(TOKENS, "The worker token is wrong"), ({"SEQOPT_CLIENT_TOKEN": CLIENT}, "admits no workers")],
)
def test_a_worker_that_is_refused_exits_and_says_why(fleet, tokens, reason):
    worker = fleet.worker(BOWL, connect=fleet.server(**tokens), SEQOPT_WORKER_TOKEN=CLIENT)
    assert worker.wait() == 1
    assert reason in " ".join(worker.log.read_text().split())


def test_mutual_tls_in_both_directions(fleet):
    ours, theirs = issue(fleet.folder, "ours"), issue(fleet.folder, "theirs")
    as_options = lambda settings: {name[7:].lower(): value for name, value in settings.items()}  # noqa: E731
    listening = fleet.worker(BOWL, "--mutual-tls", **ours)
    stranger = fleet.worker(BOWL, **theirs)
    # By name, so that the certificate is checked against the name and not the address that it resolves to.
    server = fleet.server("--mutual-tls", dial=[listening.address.replace("127.0.0.1", "localhost"), stranger], **ours)
    fleet.worker(BOWL, connect=server, **ours)

    client = fleet.client(server, workers=2, **as_options(ours))
    assert client.optimize(bowl_problem(budget=10)).replications == 10
    eventually(lambda: [each.address for each in client.workers() if not each.connected] == [stranger.address])
    trusting = {"tls_ca": ours["SEQOPT_TLS_CA"]}
    for options in ({}, trusting, as_options(theirs) | trusting):
        with pytest.raises(ServerError):
            list(fleet.client(server, **options).runs())


def test_tls_alone_needs_no_certificate_of_the_caller(fleet, monkeypatch):
    ours = issue(fleet.folder, "ours")
    server = fleet.server(**ours | TOKENS)
    assert list(fleet.client(server, tls_ca=ours["SEQOPT_TLS_CA"], token=CLIENT).runs()) == []
    command = ("list", "--server", server.address, "--tls")
    trusting = fleet.command(*command, SSL_CERT_FILE=ours["SEQOPT_TLS_CA"], **TOKENS)
    assert trusting.returncode == 0, trusting.stderr
    monkeypatch.setattr(connection, "_RETRY_SECONDS", 0)
    with pytest.raises(ServerError, match=r"(?i)certificate"):
        list(fleet.client(server, tls=True, token=CLIENT).runs())


def test_whoever_dials_warns_of_a_token_in_the_clear(monkeypatch, capsys, recwarn):
    # No call is made, so nothing is looked up or dialled.
    async def open_as_a_worker_or_server_does(address):
        await channels.open_async_channel(address, Access(worker_token=WORKER)).close()

    for quiet in ({"server": "localhost:1,[::1]:1,:1", "token": CLIENT}, {"server": "far.invalid:1"}):
        Client(**quiet).close()
    Client("far.invalid:1", token=CLIENT, tls=True).close()
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"travels to far\.invalid:1 in the clear"):
        Client(":1,far.invalid:1", token=CLIENT).close()
    Place(Servers.parse("far.invalid:1"), access=Access(client_token=CLIENT)).client().close()
    assert "Warning: The token travels" in capsys.readouterr().err
    logged = []
    monkeypatch.setattr(channels, "log", SimpleNamespace(warning=lambda event, risk: logged.append(risk)))
    for host in ("127.0.0.1", "far.invalid", "far.invalid"):
        asyncio.run(open_as_a_worker_or_server_does(Address(host, 1)))
    assert len(logged) == 1 and "far.invalid:1" in logged[0]


@pytest.mark.parametrize("command", [("serve",), ("worker", BOWL)])
def test_listening_beyond_loopback_without_credentials_is_refused(fleet, command):
    refused = fleet.command(*command, "--listen", "0.0.0.0:0")
    assert refused.returncode == 2
    assert "--insecure" in refused.stderr


@pytest.mark.parametrize(("access", "has_token"), [(Access(insecure=True), False), (Access(), True)])
def test_insecure_or_a_token_lifts_that_refusal(monkeypatch, access, has_token):
    # Loopback stands in for an outer address, so that the test opens nothing to the network.
    monkeypatch.setattr(Address, "is_loopback", lambda self: False)

    async def port():
        listener = Listener(Address("127.0.0.1", 0), access, 20, has_token=has_token, token_setting="")
        await listener.server.stop(None)
        return listener.address.port

    assert asyncio.run(port()) > 0


def test_a_client_cannot_make_the_server_dial(fleet):
    with socket.create_server(("127.0.0.1", 0)) as bait:
        address = f"127.0.0.1:{bait.getsockname()[1]}"
        open_server = fleet.server()
        locked_server = fleet.server("--allow-workers-in", "127.0.0.1/32", db="locked.db", **TOKENS)
        with pytest.raises(ServerError, match="refused the call: The server may not dial"):
            fleet.client(open_server).register_worker(address)
        with pytest.raises(ServerError, match="refused the call: The worker token"):
            fleet.client(locked_server, token=CLIENT).register_worker(address)
        bait.settimeout(0.5)
        with pytest.raises(TimeoutError):
            bait.accept()


def test_a_worker_in_an_allowed_network_can_be_added_during_a_run(fleet):
    client = fleet.client(fleet.server("--allow-workers-in", "127.0.0.1/32"))
    run = client.submit(bowl_problem(budget=10))
    address = fleet.worker(BOWL).address
    with pytest.raises(InputError, match="numeric"):
        client.register_worker(address.replace("127.0.0.1", "localhost"))
    client.register_worker(address)
    assert client.wait(run).replications == 10


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"SEQOPT_CLIENT_TOKEN": "same", "SEQOPT_WORKER_TOKEN": "same"}, "must differ"),
        ({"SEQOPT_CLIENT_TOKEN_FILE": "missing"}, "Cannot read SEQOPT_CLIENT_TOKEN_FILE"),
        ({"SEQOPT_CLIENT_TOKEN_FILE": "empty"}, "is empty"),
        ({"SEQOPT_TLS_CERT": "empty"}, "go together"),
        ({"SEQOPT_TLS_CERT": "empty", "SEQOPT_TLS_KEY": "empty"}, "Cannot use the certificate"),
        ({"SEQOPT_TLS_CA": "missing"}, "Cannot use the certificate authority"),
        ({"SEQOPT_MUTUAL_TLS": "1"}, "Mutual TLS needs"),
        ({"SEQOPT_INSECURE": "perhaps"}, "true or false"),
    ],
)
def test_bad_credentials_are_named(tmp_path, monkeypatch, settings, reason):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").touch()
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=reason):
        Access.from_environment()


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_as_notepad_and_powershell_save_it(tmp_path, monkeypatch, encoding):
    (tmp_path / "token").write_bytes("s3cret\r\n".encode(encoding))
    monkeypatch.setenv("SEQOPT_CLIENT_TOKEN_FILE", str(tmp_path / "token"))
    assert Access.from_environment().client_token == "s3cret"
