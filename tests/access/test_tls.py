import shutil

import grpc
import pytest

from fiveguard import v1
from fiveguard.v1.admission_service_pb2_grpc import AdmissionServiceStub
from fiveguard_server.access.tls import TlsFiles, server_credentials
from fiveguard_server.formats.documents import write_message
from fiveguard_server.formats.errors import FormatError
from tests.support.certificates import Authority
from tests.support.edge import admission, tiny_substrate
from tests.support.server import CHANNEL_OPTIONS, Server


def owner_seen(server, trusted, pair=None):
    """Who the server takes a new connection to be; None if the handshake fails."""
    identity = (pair.key.read_bytes(), pair.cert.read_bytes()) if pair else ()
    credentials = grpc.ssl_channel_credentials(trusted.cert.read_bytes(), *identity)
    with grpc.secure_channel(server.address, credentials, CHANNEL_OPTIONS) as channel:
        call = AdmissionServiceStub(channel).AdmitSlice.future(admission("a", dry_run=True))
        if call.exception() is None:
            return call.result().decision.slice.owner
        assert call.code() is grpc.StatusCode.UNAVAILABLE
        return None


def test_mutual_tls_names_the_caller_and_follows_a_rotation_step_by_step(tmp_path):
    old, new = Authority(tmp_path / "old", "old"), Authority(tmp_path / "new", "new")
    alice, bob = old.issue("alice"), new.issue("bob")
    served, rotated = old.issue("server"), new.issue("server")
    roots = tmp_path / "clients.crt"
    roots.symlink_to(old.cert)
    write_message(tiny_substrate(), tmp_path / "net.yaml")
    flags = ("--tls-cert", served.cert, "--tls-key", served.key, "--tls-client-ca", roots)
    with Server(tmp_path, *flags, "--substrate", "net.yaml") as server:
        assert owner_seen(server, old, alice) == "cert:alice"
        assert owner_seen(server, old) is None
        assert owner_seen(server, old, bob) is None
        plaintext = server.stub.GetUsage.future(v1.GetUsageRequest())
        assert plaintext.code() is grpc.StatusCode.UNAVAILABLE

        served.cert.write_bytes(rotated.cert.read_bytes()[:200])
        assert owner_seen(server, old, alice) == "cert:alice", "half a certificate"
        shutil.copy(rotated.cert, served.cert)
        assert owner_seen(server, old, alice) == "cert:alice", "the key is still the old one"
        assert len(server.logs("certificates kept")) == 2
        shutil.copy(rotated.key, served.key)
        assert owner_seen(server, new, alice) == "cert:alice"
        assert owner_seen(server, old, alice) is None

        roots.unlink()
        roots.symlink_to(new.cert)
        assert owner_seen(server, new, bob) == "cert:bob"
        assert owner_seen(server, new, alice) is None


def test_unusable_files_are_named_at_the_start(tmp_path):
    authority = Authority(tmp_path)
    one, other = authority.issue("one"), authority.issue("other")
    for files, problem in [
        (TlsFiles(one.cert, other.key), "other.key: is not the key of"),
        (TlsFiles(one.key, one.key), "one.key: holds no valid PEM certificate"),
        (TlsFiles(one.cert, one.cert), "one.crt: holds no valid PEM private key"),
        (TlsFiles(*one, tmp_path / "absent"), "absent: cannot be read"),
    ]:
        with pytest.raises(FormatError, match=problem):
            server_credentials(files)
