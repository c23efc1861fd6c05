"""TLS, mutual TLS and tokens, from Python and from the command line."""

import hashlib
from types import SimpleNamespace

import pytest

from fiveguard import Client, Tls, errors
from fiveguard_server.cli.main import main
from tests.support.campus import CAMPUS, small_spec
from tests.support.certificates import Authority
from tests.support.server import Server

TOKEN = "a-token-made-for-this-test"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    directory = tmp_path_factory.mktemp("secured")
    authority = Authority(directory)
    own, caller = authority.issue("server"), authority.issue("caller")
    tokens = directory / "tokens"
    tokens.write_text(f"video orchestrator sha256:{hashlib.sha256(TOKEN.encode()).hexdigest()}\n")
    flags = ["--tls-cert", own.cert, "--tls-key", own.key, "--tls-client-ca", authority.cert]
    with Server(directory, "--substrate", CAMPUS, "--tokens", tokens, *flags) as server:
        tls = Tls(ca=authority.cert, cert=caller.cert, key=caller.key)
        yield SimpleNamespace(address=server.address, tls=tls, other_key=own.key)


def test_a_token_over_mutual_tls_names_the_caller_and_limits_it(connect, secured):
    client = connect(secured.address, tls=secured.tls, token=TOKEN)
    with client.watch_events() as events:
        assert client.admit_slice("a", small_spec()).slice.owner == "video"
        assert next(events).slices[0].id == "a"
    client.release_slice("a")
    with pytest.raises(errors.PermissionDeniedError):
        client.reoptimize()


def test_a_wrong_token_is_refused_and_never_shown(connect, secured):
    client = connect(secured.address, tls=secured.tls, token="not-the-token")
    with pytest.raises(errors.UnauthenticatedError) as caught:
        next(client.watch_events())
    assert "not-the-token" not in repr(caught.value)
    assert TOKEN not in repr(Client(secured.address, token=TOKEN))
    with pytest.raises(ValueError, match="printable") as malformed:
        Client(secured.address, token=f"{TOKEN}\n")
    assert TOKEN not in str(malformed.value)


@pytest.mark.parametrize("wrong", ["ca", "server_name"])
def test_a_server_that_cannot_prove_its_name_gets_no_call(connect, secured, tmp_path, wrong):
    value = Authority(tmp_path, "other").cert if wrong == "ca" else "another-name"
    tls = Tls(**vars(secured.tls) | {wrong: value})
    with pytest.raises(errors.UnavailableError):
        connect(secured.address, tls=tls, token=TOKEN, retry_for=0).get_usage()


def test_a_token_does_not_leave_loopback_in_plain_text_unasked():
    """Making a client connects to nothing."""
    with pytest.raises(ValueError, match="plain text"):
        Client("replica.invalid:1", token=TOKEN)
    assert Client("replica.invalid:1", token=TOKEN, insecure=True).addresses


def test_unusable_files_are_named(secured):
    with pytest.raises(ValueError, match=r"campus\.yaml holds no PEM"):
        Client(secured.address, tls=Tls(ca=CAMPUS))
    with pytest.raises(ValueError, match=r"server\.key are not"):
        Client(secured.address, tls=Tls(cert=secured.tls.cert, key=secured.other_key))
    with pytest.raises(ValueError, match="both"):
        Client(secured.address, tls=Tls(cert=secured.tls.cert))


def test_commands_take_credentials_from_flags_or_variables(secured, tmp_path, monkeypatch, capsys):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    monkeypatch.setenv("FIVEGUARD_SERVER", secured.address)
    assert main(["list", "--retry-for", "0"]) == 1
    assert "--tls-ca" in capsys.readouterr().err

    monkeypatch.setenv("FIVEGUARD_TLS_CA", str(secured.tls.ca))
    monkeypatch.setenv("FIVEGUARD_CLIENT_CERT", str(secured.tls.cert))
    monkeypatch.setenv("FIVEGUARD_CLIENT_KEY", str(secured.tls.key))
    monkeypatch.setenv("FIVEGUARD_TOKEN", "stale")
    assert main(["list"]) == 1
    assert "valid token" in capsys.readouterr().err
    assert main(["list", "--token-file", str(tmp_path / "token")]) == 0
    assert main(["list", "--token", TOKEN]) == 0
