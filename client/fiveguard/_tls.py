"""TLS settings."""

import os
from dataclasses import dataclass

import grpc

_File = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Paths of PEM files, read when the client is made. `Tls()` trusts the public authorities."""

    ca: _File | None = None
    """The authority that signed the server's certificate."""
    cert: _File | None = None
    """This client's certificate, for mutual TLS."""
    key: _File | None = None
    server_name: str | None = None
    """The name to expect in the server's certificate, if not the address's host."""


def credentials(tls: Tls) -> grpc.ChannelCredentials:
    if (tls.cert is None) != (tls.key is None):
        raise ValueError("mutual TLS needs both a certificate and its key")
    ca, key, cert = (_read(path) for path in (tls.ca, tls.key, tls.cert))
    _check(tls)
    return grpc.ssl_channel_credentials(ca, key, cert)


def _read(path: _File | None) -> bytes | None:
    if path is None:
        return None
    with open(path, "rb") as file:
        return file.read()


def _check(tls: Tls) -> None:
    """gRPC would report a bad file only as a failure to connect."""
    import ssl

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if tls.ca is not None:
            context.load_verify_locations(tls.ca)
    except ssl.SSLError as error:
        raise ValueError(f"{tls.ca} holds no PEM certificate") from error
    try:
        if tls.cert is not None:
            context.load_cert_chain(tls.cert, tls.key, password="")
    except ssl.SSLError as error:
        raise ValueError(
            f"{tls.cert} and {tls.key} are not a PEM certificate and its unencrypted key"
        ) from error
