import asyncio

from seqopt.dispatch import dialer
from seqopt.dispatch.dispatcher import Dispatcher
from seqopt_client.transport.access import Access
from seqopt_client.transport.address import Address
from tests.support.bowls import BOWL


def test_a_name_stands_for_the_workers_that_it_resolves_to_now(fleet, monkeypatch):
    monkeypatch.setattr(dialer, "_LOOK_UP_SECONDS", 0.05)
    first, second = fleet.worker(BOWL), fleet.worker(BOWL)
    name, records = Address("workers.test", 1), []

    def resolve(asked):
        assert asked == name
        if not records:
            raise OSError("Name or service not known")
        return [Address.parse(address) for address in records]

    async def follow():
        dispatcher = Dispatcher()
        following = dialer.Dialer(dispatcher, Access(), 20, resolve)

        async def until(connected, unreachable):
            async with asyncio.timeout(60):
                while ({each.address for each in dispatcher.workers}, set(following.unreachable)) != (
                    connected,
                    unreachable,
                ):
                    await asyncio.sleep(0.02)

        following.add(name)
        await until(set(), {name})
        records[:] = [first.address]
        await until({first.address}, set())
        records[:] = [first.address, second.address]
        await until({first.address, second.address}, set())
        records[:] = [second.address]
        first.kill()
        await until({second.address}, set())
        await following.close()

    asyncio.run(follow())
