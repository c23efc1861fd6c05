"""The server's certificates, taken up again when they rotate."""

import threading
from pathlib import Path
from typing import NamedTuple

import grpc
import structlog
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from fiveguard_server.access.stamps import Stamp, stamp_of
from fiveguard_server.formats.errors import FormatError
from fiveguard_server.formats.text import read_text

log = structlog.get_logger()


class TlsFiles(NamedTuple):
    cert: Path
    key: Path
    client_ca: Path | None = None


def server_credentials(files: TlsFiles) -> grpc.ServerCredentials:
    """Raises FormatError unless the files are usable now."""
    rotation = _Rotation(files)
    return grpc.dynamic_ssl_server_credentials(
        _configuration(files),
        rotation.fetch,  # type: ignore[arg-type]  # None is allowed and means "no change"
        require_client_authentication=files.client_ca is not None,
    )


class _Rotation:
    """gRPC asks before each handshake, on threads of its own."""

    def __init__(self, files: TlsFiles) -> None:
        self._files = files
        self._stamps = self._current_stamps()
        self._lock = threading.Lock()

    def _current_stamps(self) -> list[Stamp]:
        return [stamp_of(path) for path in self._files if path is not None]

    def fetch(self) -> grpc.ServerCertificateConfiguration | None:
        with self._lock:
            stamps = self._current_stamps()
            if stamps == self._stamps:
                return None
            self._stamps = stamps
            try:
                configuration = _configuration(self._files)
            except FormatError as error:
                log.warning("certificates kept", error=str(error))
                return None
            log.info("certificates reloaded")
            return configuration


def _configuration(files: TlsFiles) -> grpc.ServerCertificateConfiguration:
    chain, key = _read_certificates(files.cert), _read_key(files.key)
    if chain[0].public_key() != key.public_key():
        raise FormatError(str(files.key), f"is not the key of the certificate in {files.cert}")
    key_pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    roots = _pem(_read_certificates(files.client_ca)) if files.client_ca else None
    return grpc.ssl_server_certificate_configuration([(key_pem, _pem(chain))], roots)


def _pem(certificates: list[x509.Certificate]) -> bytes:
    return b"".join(it.public_bytes(serialization.Encoding.PEM) for it in certificates)


def _read_certificates(path: Path) -> list[x509.Certificate]:
    text = read_text(path)
    if text.count("-----BEGIN") != text.count("-----END"):
        raise FormatError(str(path), "ends in the middle of a certificate")
    try:
        return x509.load_pem_x509_certificates(text.encode())
    except ValueError:
        raise FormatError(str(path), "holds no valid PEM certificate") from None


def _read_key(path: Path) -> PrivateKeyTypes:
    text = read_text(path)
    try:
        key = serialization.load_pem_private_key(text.encode(), password=None)
    except TypeError:
        raise FormatError(str(path), "the key is encrypted; give one with no passphrase") from None
    except (ValueError, UnsupportedAlgorithm):
        raise FormatError(str(path), "holds no valid PEM private key") from None
    if not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise FormatError(str(path), "gRPC needs an RSA or ECDSA key")
    return key
