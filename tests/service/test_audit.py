"""What the log and a run's record say about who did what."""

from types import SimpleNamespace

import pytest

from seqopt_client import ServerError
from seqopt_client.api.submitter import user_at_host
from seqopt_client.transport import refusals
from tests.support.bowls import bowl_problem
from tests.support.certificates import issue


def test_wrong_tokens_cancels_and_deletes_are_logged_with_the_peer(fleet, tmp_path, monkeypatch):
    tls = issue(tmp_path, "ours")
    for name, value in tls.items():
        monkeypatch.setenv(name, value)
    server = fleet.server("--mutual-tls", SEQOPT_CLIENT_TOKEN="right", **tls)
    client, stranger = fleet.client(server, token="right"), fleet.client(server, token="mistyped")
    for _ in range(30):
        with pytest.raises(ServerError, match="token is wrong"):
            stranger.get("0123456789")
    run = client.submit(bowl_problem(method={"name": "annealing"}))
    assert client.cancel(run).submitter == next(client.runs()).submitter == run.submitter
    client.delete(run)

    assert run.submitter.startswith(f"{user_at_host()} from 127.0.0.1:") and "with the certificate of" in run.submitter
    for event in ("run cancelled", "run deleted"):
        assert server.logged(event)["by"].startswith("from 127.0.0.1:")
    peers = [record["peer"] for record in server.records() if record["event"] == "a call was refused"]
    assert len(peers) == 10 and peers[0].startswith("127.0.0.1:")
    assert "mistyped" not in server.log.read_text()


def test_the_next_minute_tells_how_many_refusals_were_left_out(monkeypatch):
    lines, log, call = [], refusals.RefusalLog(), SimpleNamespace(peer=lambda: "ipv4:127.0.0.1:9")
    monkeypatch.setattr(refusals, "log", SimpleNamespace(warning=lambda _, left_out, **__: lines.append(left_out)))
    for moment in [1] * 25 + [62]:
        monkeypatch.setattr(refusals, "time", SimpleNamespace(monotonic=lambda moment=moment: moment))
        log.note(call, "The client token is wrong.")
    assert lines == [0] * 10 + [15]
