import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from fiveguard import AsyncClient, Client, errors
from tests.support.campus import CAMPUS, small_spec
from tests.support.server import PATIENCE, Server


def admit(client, count):
    return [client.admit_slice(f"s{n}", small_spec(), patience=0).revision for n in range(count)]


def revisions(events, count):
    return [event.revision for event in itertools.islice(events, count)]


def test_a_watch_resumes_with_no_gap_or_repeat_even_before_its_first_event(connect, relay, direct):
    relay.cuts.extend([0, 2, 0, 1])
    with connect(relay.address).watch_events() as events:
        made = admit(direct, 5)
        assert revisions(events, 5) == made
        assert events.revision == made[-1] and not relay.cuts


def test_a_watch_moves_to_another_replica(connect, relay, direct):
    with connect([relay.address, *direct.addresses]).watch_events() as events:
        [first] = admit(direct, 1)
        assert next(events).revision == first
        relay.close()
        assert direct.release_slice("s0").revision == next(events).revision


def test_revision_zero_means_the_beginning(client):
    with client.watch_events(0) as events:
        assert next(events).substrate.servers


def test_a_watch_that_cannot_start_or_resume_in_time_fails(connect, relay, dead_address):
    with pytest.raises(errors.UnavailableError):
        next(connect(dead_address, retry_for=0).watch_events())
    with connect(relay.address).watch_events(resume_for=0.1) as events:
        relay.close()
        with pytest.raises(errors.UnavailableError):
            next(events)


def test_a_watch_outlives_its_server_but_not_the_kept_history(tmp_path):
    with (
        Server(tmp_path, "--substrate", CAMPUS, "--history", "4") as server,
        Client(server.address, retry_for=PATIENCE) as client,
    ):
        events = client.watch_events()
        server.restart()
        made = admit(client, 2)
        assert revisions(events, 2) == made
        for _ in range(20):
            client.renew_slice("s0", 3600)
        with pytest.raises(errors.OutOfRangeError):
            next(client.watch_events(0))


@pytest.mark.parametrize("closed", ["watch", "client"])
def test_closing_ends_a_watch_that_waits_in_another_thread(direct, closed):
    with Client(direct.addresses) as client, ThreadPoolExecutor() as threads:
        events = client.watch_events()
        waiting = threads.submit(list, events)
        direct.get_usage()
        (events if closed == "watch" else client).close()
        assert waiting.result(PATIENCE) == []


@pytest.mark.parametrize("closed", ["watch", "client"])
def test_closing_ends_a_watch_that_waits_in_another_task(direct, closed):
    async def scenario():
        async with AsyncClient(direct.addresses) as client, client.watch_events() as events:
            waiting = asyncio.ensure_future(anext(events, "ended"))
            await client.get_usage()
            events.close() if closed == "watch" else await client.close()
            return await waiting

    assert asyncio.run(scenario()) == "ended"


def test_a_wait_that_times_out_loses_no_event(direct):
    async def scenario():
        async with AsyncClient(direct.addresses) as client, client.watch_events() as events:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(events), 0.05)
            decision = await client.admit_slice("a", small_spec())
            assert (await anext(events)).revision == decision.revision

    asyncio.run(scenario())
