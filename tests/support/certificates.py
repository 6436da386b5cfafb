"""A certificate authority of the tests' own."""

import datetime
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def issue(folder, name):
    """Write an authority and one certificate for loopback, and return them as SEQOPT_* settings."""
    authority_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    hosts = [x509.IPAddress(ipaddress.ip_address("127.0.0.1")), x509.DNSName("localhost")]
    pem = serialization.Encoding.PEM
    contents = {
        "CA": _signed(name, authority_key, name, authority_key, x509.BasicConstraints(True, None)).public_bytes(pem),
        "CERT": _signed("leaf", key, name, authority_key, x509.SubjectAlternativeName(hosts)).public_bytes(pem),
        "KEY": key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    }
    for part, content in contents.items():
        (folder / f"{name}-{part}.pem").write_bytes(content)
    return {f"SEQOPT_TLS_{part}": str(folder / f"{name}-{part}.pem") for part in contents}


def _signed(subject, key, issuer, issuer_key, extension):
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    issuer, subject = (x509.Name.from_rfc4514_string(f"CN={name}") for name in (issuer, subject))
    builder = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    return builder.add_extension(extension, critical=False).sign(issuer_key, hashes.SHA256())
