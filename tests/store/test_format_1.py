"""Stores that the first release wrote, which every later one must open. Never regenerate them.

`sqlite.db` is a server's file, `postgres.sql` a dump of the same state, and `slices.json` what
that server listed.
"""

import shutil
from pathlib import Path

from google.protobuf import json_format

from fiveguard import Client, v1
from fiveguard_server.store import rows
from fiveguard_server.store.audit import audit_image
from fiveguard_server.store.postgres import tables as postgres_tables
from fiveguard_server.store.sqlite import tables as sqlite_tables
from fiveguard_server.store.transfer import read_store
from fiveguard_server.wire.slices import slice_to_proto
from tests.store.changes import fill, load, released
from tests.support.postgres import execute
from tests.support.server import PATIENCE, Server

FIXTURES = Path(__file__).with_name("format_1")
LISTED = json_format.Parse((FIXTURES / "slices.json").read_bytes(), v1.ListSlicesResponse())


def test_both_databases_have_a_migration_to_each_format():
    assert len(sqlite_tables.MIGRATIONS) == len(postgres_tables.MIGRATIONS) == rows.FORMAT


def test_a_sqlite_store_of_format_1_opens_whole_and_serves(tmp_path):
    store = str(shutil.copy(FIXTURES / "sqlite.db", tmp_path))
    assert audit_image(read_store(store)) == []
    with Server(tmp_path, store=store) as server, Client(server.address) as client:
        assert client.list_slices() == LISTED
        stream = server.stub.WatchEvents(v1.WatchEventsRequest(after_revision=0), timeout=PATIENCE)
        events = [next(stream).event for _ in range(LISTED.revision)]
        assert [id for event in events for id in event.released_ids] == ["released"]
        (healed,) = client.set_resource_state("s0", v1.RESOURCE_STATE_UP).reconfigured
        assert (healed.id, healed.state) == ("displaced", v1.SLICE_STATE_ACTIVE)
    assert audit_image(read_store(store)) == []


def test_a_postgres_store_of_format_1_opens_whole_and_takes_commits(database):
    execute(database, (FIXTURES / "postgres.sql").read_text())
    slices = sorted(map(slice_to_proto, load(database).slices), key=lambda it: it.id)
    assert slices == list(LISTED.slices)
    image = read_store(fill(database, [released(LISTED.revision + 1, "dedicated", "blue")]))
    assert len(image.events) == LISTED.revision + 1
    assert audit_image(image) == []
