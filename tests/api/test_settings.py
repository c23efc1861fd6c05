import pytest

from fiveguard_server.api.address import Address
from fiveguard_server.api.settings import AccessSettings, StartError

TLS = {"tls_cert": "cert", "tls_key": "key"}
EVERYWHERE = Address.parse("0.0.0.0:1")


@pytest.mark.parametrize("text", ["127.0.0.1:1", "127.8.9.1:1", "[::1]:1", "localhost:1"])
def test_loopback_addresses_are_known(text):
    assert Address.parse(text).is_loopback and str(Address.parse(text)) == text


@pytest.mark.parametrize("text", ["0.0.0.0:1", ":1", "[::]:1", "127.0.0.1.example:1"])
def test_no_other_address_counts_as_loopback(text):
    assert not Address.parse(text).is_loopback


@pytest.mark.parametrize("half", [{}, TLS, {"tokens": "file"}])
def test_beyond_loopback_both_tls_and_authentication_are_needed_or_insecure(half):
    with pytest.raises(StartError, match="--insecure"):
        AccessSettings(**half).check(EVERYWHERE)
    AccessSettings(**half, insecure=True).check(EVERYWHERE)
    for whole in (TLS | {"tokens": "file"}, TLS | {"tls_client_ca": "ca"}):
        AccessSettings(**half | whole).check(EVERYWHERE)


@pytest.mark.parametrize("lone", ["tls_cert", "tls_key", "tls_client_ca", "tls_client_role"])
def test_a_tls_flag_that_would_have_no_effect_is_refused(lone):
    with pytest.raises(StartError, match=lone.replace("_", "-")):
        AccessSettings(**{lone: "given"}, insecure=True).check(EVERYWHERE)


def test_beside_tokens_a_certificate_alone_gives_no_role_by_default():
    assert AccessSettings(**TLS, tls_client_ca="ca", tokens="file").certificate_role is None
