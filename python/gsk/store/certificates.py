"""The X.509 certificates of each node's key server and of its application.

One authority signs them all. Its own key is never stored, so nobody can add a certificate later.
"""

import datetime
import ipaddress
import secrets
import ssl
from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ..core.errors import InputError
from .credentials import party

AUTHORITY, CERTIFICATE, KEY = "ca.pem", "cert.pem", "key.pem"

_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_VALID_DAYS = 20 * 365
_CURE = "Copy the .pem files that gsk init wrote, or make them with: gsk init DIR --add-certificates"


def application(node: int) -> str:
    """The name of a node's application: its SAE id, and the common name in its certificate."""
    return f"app{node}"


def issue(hosts: Sequence[Sequence[str]]) -> dict[str, bytes]:
    """The files by their paths, such as `app1/cert.pem`. `hosts` has each node's names and addresses."""
    authority = _Authority()
    written = {}
    for node, names in enumerate(hosts, 1):
        reached_at = x509.SubjectAlternativeName(map(_host_name, dict.fromkeys([*names, *_LOOPBACK])))
        for name, extensions in (
            (party(node), [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), reached_at]),
            (application(node), [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])]),
        ):
            key = ec.generate_private_key(ec.SECP256R1())
            written[f"{name}/{AUTHORITY}"] = authority.certificate
            written[f"{name}/{CERTIFICATE}"] = authority.sign(name, key, extensions)
            written[f"{name}/{KEY}"] = key.private_bytes(
                serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            )
    return written


def server_context(folder: Path) -> ssl.SSLContext:
    """TLS 1.2 or later, for clients with a certificate from this testbed's authority and no other."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        for name in (AUTHORITY, CERTIFICATE, KEY):
            (folder / name).open("rb").close()
        context.load_verify_locations(folder / AUTHORITY)
        # With no password at all, OpenSSL would wait for one at the terminal.
        context.load_cert_chain(folder / CERTIFICATE, folder / KEY, password="")
    except ssl.SSLError:
        raise InputError(
            f"the .pem files in {folder} are damaged, or do not belong together. {_CURE}"
        ) from None
    except OSError as cause:
        raise InputError(f"cannot read {cause.filename}: {cause.strerror}. {_CURE}") from None
    return context


class _Authority:
    def __init__(self) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = f"gr-gsk testbed {secrets.token_hex(4)}"
        self.certificate = self.sign(self._name, self._key, [])

    def sign(
        self, name: str, key: ec.EllipticCurvePrivateKey, extensions: Sequence[x509.ExtensionType]
    ) -> bytes:
        is_own = key is self._key
        # A day early, for hosts whose clocks lag.
        start = datetime.datetime.now(datetime.timezone.utc) - datetime.timedelta(days=1)
        usage = x509.KeyUsage(not is_own, False, False, False, False, is_own, is_own, False, False)
        builder = (
            x509.CertificateBuilder()
            .subject_name(_common_name(name))
            .issuer_name(_common_name(self._name))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(start)
            .not_valid_after(start + datetime.timedelta(days=_VALID_DAYS))
            .add_extension(x509.BasicConstraints(is_own, 0 if is_own else None), critical=True)
            .add_extension(usage, critical=True)
        )
        for extension in (
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
            *extensions,
        ):
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(self._key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def _common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
