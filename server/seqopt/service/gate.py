"""Who may call the server, and which addresses it may be asked to dial."""

import ipaddress
from collections.abc import Iterable, Sequence

import grpc

from seqopt.dispatch.refused import SAME_TOKEN, RefusedWorkers
from seqopt_client import limits
from seqopt_client.errors import InputError, ProblemError
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from seqopt_client.transport.listener import Call, demand_token, token_fault
from seqopt_client.transport.refusals import peer_of, refusals


class Gate:
    """`networks` are those, in CIDR form, whose addresses a worker may register."""

    def __init__(self, access: Access, networks: Sequence[str]) -> None:
        self._access = access
        self.refused = RefusedWorkers()
        try:
            self._networks = [ipaddress.ip_network(network, strict=False) for network in networks]
        except ValueError as error:
            raise InputError(f"--allow-workers-in takes a network such as 10.0.0.0/24: {error}") from None

    async def admit_client(self, call: Call) -> None:
        await demand_token(call, self._access.client_token, "client")

    async def admit_worker(self, call: Call) -> None:
        host = peer_of(call).rpartition(":")[0]  # Each attempt comes from another port.
        # A worker sees problems and decides results, so it needs a token whenever clients do.
        if self._access.client_token and not self._access.worker_token:
            reason = "This server has a client token but no SEQOPT_WORKER_TOKEN, so it admits no workers."
            self.refused.note(host, f"It was refused. {reason} Set that at the server and at the workers.")
            refusals.note(call, reason)
            await call.abort(grpc.StatusCode.PERMISSION_DENIED, reason)
        if fault := token_fault(call, self._access.worker_token):
            self.refused.note(host, f"It was refused, since its token is {fault}. {SAME_TOKEN}")
        else:
            self.refused.forget(host)
        await demand_token(call, self._access.worker_token, "worker")

    async def allowed_address(self, text: str, call: Call) -> Address:
        """Only numeric addresses are taken, since a name could later be pointed anywhere."""
        try:
            address = Address.parse(text)
            host = ipaddress.ip_address(address.host)
        except ValueError:
            raise ProblemError("address", "must be a numeric IP address and a port, such as 10.0.0.7:50052.") from None
        if not any(host in network for network in self._networks):
            reason = f"The server may not dial {address}. Its operator can allow that with --allow-workers-in."
            refusals.note(call, reason)
            await call.abort(grpc.StatusCode.PERMISSION_DENIED, reason)
        return address


def caller(call: Call, claimed: str = "") -> str:
    names = (name.decode(errors="replace") for name in call.auth_context().get("x509_common_name", ()))
    return described_caller(claimed, peer_of(call), names)


def described_caller(claimed: str, peer: str, certified_names: Iterable[str]) -> str:
    """Who is calling: the name that it `claimed`, which nothing checks, and then what the server itself can see."""
    claimed = "".join(filter(str.isprintable, claimed[: limits.NAME_LENGTH]))
    return f"{claimed} from {peer}".lstrip() + "".join(f" with the certificate of {name}" for name in certified_names)
