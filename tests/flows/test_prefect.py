"""Cernita's own Prefect server keeps to itself, and a user's server can be used as they have set it up."""

import datetime
import ipaddress
import os
import ssl
import subprocess
import sys
import threading

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from flows.runtime.server import prefect_server
from optim.errors import CernitaError
from tests.conftest import StandIn

pytestmark = pytest.mark.slow

AS_IN_A_NOTEBOOK = """
import asyncio, os, prefect.main, cernita
from prefect.settings import get_current_settings

def settings():
    return get_current_settings().api.url, {name: os.environ[name] for name in os.environ if "PREFECT" in name}

async def cell():
    before = settings()
    print(len(cernita.run("study", iterations=500, method="paper").clients))
    assert settings() == before, settings()

asyncio.run(cell())
"""


@pytest.mark.usefixtures("quick_prefect_start")
def test_a_run_in_a_notebook_leaves_the_users_prefect_as_it_was(world):
    theirs = world.home / "theirs"
    url = f"sqlite+aiosqlite:///{theirs}/{{}}.db".format
    world.write(world.home / "prefect.toml", f'[server.database]\nconnection_url = "{url("toml")}"')
    world.write(world.home / ".env", f"PREFECT_API_DATABASE_CONNECTION_URL={url('dotenv')}")
    profile = f'active = "own"\n[profiles.own]\nPREFECT_SERVER_DATABASE_CONNECTION_URL = "{url("profile")}"'
    world.write(theirs / "profiles.toml", profile)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment |= {"PREFECT_HOME": str(theirs), "PREFECT_SERVER_DATABASE_CONNECTION_URL": url("variable")}
    done = subprocess.run([sys.executable, "-c", AS_IN_A_NOTEBOOK], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "6\n"), done.stderr
    assert [line for line in done.stderr.splitlines() if "slow to start" not in line] == []
    assert list(theirs.rglob("*.db*")) == []


def certify(name, key, issuer, issuers_key, *extensions):
    now, subject, issuer = datetime.datetime.now(datetime.UTC), *map(x509.Name.from_rfc4514_string, (name, issuer))
    builder = x509.CertificateBuilder(issuer, subject, key.public_key(), 1, now, now + datetime.timedelta(1))
    identifiers = (
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(issuers_key.public_key()),
    )
    for extension in (*extensions, *identifiers):
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
    return builder.sign(issuers_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


@pytest.fixture
def private_server(tmp_path):
    """Healthy, behind a certificate from the authority in authority.pem."""
    root, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    signs = x509.BasicConstraints(True, None), x509.KeyUsage(*[False] * 5, True, *[False] * 3)
    (tmp_path / "authority.pem").write_bytes(certify("CN=authority", root, "CN=authority", root, *signs))
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (tmp_path / "server.pem").write_bytes(secret + certify("CN=server", key, "CN=authority", root, host))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem")
    with StandIn() as server:
        server.socket, server.replies["/api/health"] = context.wrap_socket(server.socket, server_side=True), b"true"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"https://127.0.0.1:{server.server_port}/api"
        server.shutdown()


def test_a_server_with_a_private_authority_is_trusted_as_prefect_is_told(private_server, tmp_path, monkeypatch):
    from prefect.settings import PREFECT_API_SSL_CERT_FILE, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", private_server)
    with pytest.raises(CernitaError, match="PREFECT_API_SSL_CERT_FILE"), prefect_server(tmp_path):
        pass
    with (
        temporary_settings({PREFECT_API_SSL_CERT_FILE: str(tmp_path / "authority.pem")}),
        prefect_server(tmp_path) as url,
    ):
        assert url == private_server
