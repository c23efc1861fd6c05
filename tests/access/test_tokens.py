import hashlib

import pytest
from grpc import StatusCode

from fiveguard import v1
from fiveguard_server.access.roles import Caller, Role
from fiveguard_server.access.tokens import TokenFile, add_token
from fiveguard_server.cli.main import main
from fiveguard_server.formats.errors import FormatError
from tests.support.edge import admission, refusal

ALICE = Caller("alice", Role.VIEWER)


def line(token, name="alice", role="viewer"):
    return f"{name} {role} sha256:{hashlib.sha256(token.encode()).hexdigest()}\n"


def test_a_new_token_works_at_once_and_a_revoked_one_ends_its_watch(guarded, capsys):
    before = guarded.token_file.read_text()
    assert main(["token", "carol", "--role", "viewer", "--tokens", str(guarded.token_file)]) == 0
    carol = guarded.stub(capsys.readouterr().out.strip())
    watch = carol.WatchEvents(v1.WatchEventsRequest())
    assert "fiveguard-revision" in dict(watch.initial_metadata())

    guarded.token_file.write_text(before)
    guarded.root.AdmitSlice(admission("a"))
    assert refusal(next, watch).code is StatusCode.UNAUTHENTICATED
    assert refusal(carol.GetUsage, v1.GetUsageRequest()).code is StatusCode.UNAUTHENTICATED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_is_read_and_added_to_however_it_was_saved(tmp_path, encoding):
    text = "# team\n\n" + line("t").replace(" ", "\t ").replace("\n", " # no line end")
    (tmp_path / "tokens").write_text(text, encoding, newline="\r\n")
    tokens = TokenFile(tmp_path / "tokens")
    assert tokens.caller_of("t") == ALICE
    second = add_token(tmp_path / "tokens", ALICE)
    assert tokens.caller_of("t") == tokens.caller_of(second) == ALICE


@pytest.mark.parametrize(
    "faulty",
    [
        "fg_pasted",
        "bob admin fg_pasted",
        line("u", role="fg_pasted"),
        line("u", "cert:x"),
        line("t"),
    ],
)
def test_a_faulty_line_is_named_and_never_quoted(tmp_path, faulty):
    (tmp_path / "tokens").write_text(line("t") + faulty)
    with pytest.raises(FormatError, match="tokens:2: ") as caught:
        TokenFile(tmp_path / "tokens")
    assert "fg_pasted" not in str(caught.value)


def test_a_slip_in_one_line_neither_undoes_a_revocation_nor_locks_others_out(tmp_path):
    path = tmp_path / "tokens"
    path.write_text(line("kept") + line("revoked"))
    tokens = TokenFile(path)
    path.write_text(line("kept") + "slip\n")
    assert (tokens.caller_of("kept"), tokens.caller_of("revoked")) == (ALICE, None)
    path.unlink()
    assert tokens.caller_of("kept") == ALICE


def test_the_command_leaves_a_file_that_is_no_token_file_alone(tmp_path, capsys):
    (tmp_path / "notes").write_text("my notes\n")
    assert main(["token", "carol", "--tokens", str(tmp_path / "notes")]) == 1
    assert (tmp_path / "notes").read_text() == "my notes\n" and not capsys.readouterr().out
