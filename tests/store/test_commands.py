"""`fiveguard backup`, `restore` and `verify`."""

import asyncio
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from fiveguard_server.cli.main import main
from fiveguard_server.store.audit import audit_image
from fiveguard_server.store.codec import SUBSTRATE_KEY, slice_key
from fiveguard_server.store.errors import ConflictError, HistoryGoneError
from fiveguard_server.store.rows import Record
from fiveguard_server.store.transfer import read_store
from fiveguard_server.wire.slices import slice_to_proto
from tests.store.changes import STORY, admitted, applied, failed, fill, ids, load, opened, placed
from tests.support.postgres import PASSWORD, execute


@pytest.fixture
def fiveguard(capsys, tmp_path, monkeypatch):
    """Runs a command in the test's directory, checks its exit status and returns its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FIVEGUARD_STORE", raising=False)

    def run(*words, status=0):
        ended = main(words)
        output = "".join(capsys.readouterr())
        assert ended == status, output
        assert PASSWORD not in output
        return output

    return run


def test_a_store_goes_through_postgres_and_back_unchanged(fiveguard, database):
    fill("fiveguard.db")
    assert "revision 6, slices 2, events 6" in fiveguard("backup", "first.db")
    fiveguard("restore", "first.db", "--store", database)
    assert "is sound" in fiveguard("verify", "--store", database)
    fiveguard("backup", "second.db", "--store", database)
    fiveguard("restore", "second.db", "--store", "copy.db")
    fiveguard("restore", database, "--store", "direct.db")
    original = read_store("fiveguard.db")
    for name in ("copy.db", "direct.db"):
        copy = read_store(name)
        assert (copy.head, copy.events) == (original.head, original.events)
        assert set(copy.records) == set(original.records)
    assert ids(load(fill(database, [admitted(7, "new")]))) == ["kept", "also kept", "new"]


async def test_backups_of_a_store_in_use_are_whole(fiveguard, address):
    def back_up_often():
        for number in range(4):
            fiveguard("backup", f"{number}.db", "--store", address)
            report = json.loads(fiveguard("verify", f"{number}.db", "--json"))
            assert report["revision"] == report["events"] == report["slices"] + 1
        fiveguard("verify", "--store", address)

    async with opened(address) as store:
        await store.commit([applied(1)])
        backups = asyncio.create_task(asyncio.to_thread(back_up_often))
        for revision in range(2, 500):
            await store.commit([admitted(revision, f"x{revision}")])
            if backups.done():
                break
        await backups


def test_a_backup_overwrites_nothing_unless_told_to(fiveguard, tmp_path):
    fill("fiveguard.db")
    Path("taken.db").write_text("precious")
    assert "exists" in fiveguard("backup", "taken.db", status=1)
    assert Path("taken.db").read_text() == "precious"
    assert "same file" in fiveguard("backup", "./fiveguard.db", "--replace", status=1)
    fiveguard("backup", "taken.db", "--replace")
    assert read_store("taken.db").head.revision == 6
    assert {it.name for it in tmp_path.iterdir()} == {"fiveguard.db", "taken.db"}
    assert Path("taken.db").stat().st_mode & 0o077 == 0


def test_a_restore_overwrites_nothing_unless_told_to(fiveguard, address):
    fill("old.db", STORY[:2])
    before = load(fill(address))
    assert "already holds data" in fiveguard("restore", "old.db", "--store", address, status=1)
    assert load(address) == before
    fiveguard("restore", "old.db", "--store", address, "--replace")
    assert (load(address).revision, ids(load(address))) == (7, ["gone"])
    fiveguard("verify", "--store", fill(address, [admitted(8, "new")]))


async def test_a_restore_under_a_live_replica_makes_it_load_afresh(fiveguard, database):
    await asyncio.to_thread(fill, "old.db", STORY[:2])
    async with opened(database) as store:
        await store.commit(STORY)
        await asyncio.to_thread(fiveguard, "restore", "old.db", "--store", database, "--replace")
        with pytest.raises(ConflictError):
            await store.commit([admitted(7, "stale")])
        with pytest.raises(HistoryGoneError):
            await store.changes_after(6)
        assert ids(await store.load()) == ["gone"]
        await store.commit([admitted(8, "fresh")])


async def test_a_file_that_a_server_holds_is_never_replaced(fiveguard):
    await asyncio.to_thread(fill, "old.db")
    async with opened("fiveguard.db"):
        assert "in use" in fiveguard("restore", "old.db", "--replace", status=1)
        command = ("backup", "fiveguard.db", "--store", "old.db", "--replace")
        assert "in use" in fiveguard(*command, status=1)


def test_a_missing_store_is_an_error_and_is_not_created(fiveguard, database, tmp_path):
    for words in (["verify"], ["backup", "copy.db"], ["restore", "missing.db"]):
        for store in ([], ["--store", database]):
            assert "there is no fiveguard store" in fiveguard(*words, *store, status=1)
    assert "only inside its server" in fiveguard("verify", "--store", ":memory:", status=1)
    assert "a backup is a file" in fiveguard("backup", database, status=1)
    assert not list(tmp_path.iterdir())
    assert execute(database, "SELECT to_regclass('fiveguard_head')") == [(None,)]


def test_damage_is_not_copied_but_the_state_can_be_rescued_from_a_bad_history(fiveguard):
    with closing(sqlite3.connect(fill("fiveguard.db"))) as db:
        db.executescript("UPDATE events SET body = x'00' WHERE revision = 2")
    for words in (["verify"], ["backup", "a.db"], ["restore", "fiveguard.db", "--store", "a.db"]):
        assert "event 2 fails its checksum" in fiveguard(*words, status=1)
    assert not Path("a.db").exists()
    fiveguard("backup", "a.db", "--no-history")
    assert ids(load("a.db")) == ["kept", "also kept"]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ([applied(1), admitted(2, "a", mips=6e8), admitted(3, "b", mips=6e8)], "mips: "),
        ([applied(1), admitted(2, "a"), failed(3, "s")], "resource_state: "),
        ([applied(1), admitted(2, "a", server="nowhere")], "(slice a)"),
        ([applied(1), admitted(2, "a", mips=-1)], "spec: functions[0].mips"),
        ([admitted(1, "a")], "slices but no substrate"),
        ([applied(1), admitted(2, "a"), admitted(3, "a")], "does not raise the version"),
    ],
)
def test_verify_names_a_broken_rule(fiveguard, changes, fault):
    fill("fiveguard.db", changes)
    assert fault in fiveguard("verify", status=1)


@pytest.mark.parametrize(
    ("key", "body", "fault"),
    [
        (slice_key("kept"), None, "do not lead to what is stored (slice kept)"),
        (slice_key("extra"), slice_to_proto(placed("extra")), "(slice extra)"),
        (slice_key("other"), slice_to_proto(placed("extra")), "wrong key"),
        (b"state/spare", None, "do not lead to the stored substrate"),
        (SUBSTRATE_KEY, b"\xff", "not a valid message"),
    ],
)
def test_verify_notices_records_that_the_history_does_not_explain(tmp_path, key, body, fault):
    image = read_store(str(fill(tmp_path / "store.db")))
    records = [it for it in image.records if it.key != key]
    if body is not None:
        records.append(
            Record.of(key, body if isinstance(body, bytes) else body.SerializeToString())
        )
    assert audit_image(image) == []
    assert fault in "\n".join(audit_image(image._replace(records=records)))
