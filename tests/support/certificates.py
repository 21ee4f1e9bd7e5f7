"""A self-signed certificate for a test server on loopback."""

import subprocess

from tests.support.servers import LOOPBACK, require


def self_signed(folder, name="server"):
    """The paths of the certificate, which is its own authority, and of its key."""
    certificate, key = folder / f"{name}.crt", folder / f"{name}.key"
    request = f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={LOOPBACK}".split()
    files = ["-addext", f"subjectAltName=IP:{LOOPBACK}", "-out", certificate, "-keyout", key]
    subprocess.run([require("openssl"), *request, *files], check=True, capture_output=True)
    return certificate, key
