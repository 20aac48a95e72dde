"""Servers that insist on a password and on certificates."""

import ipaddress
import subprocess
from datetime import UTC, datetime, timedelta

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.agent.oracles.equipment.servers.mqtt import MqttRig
from tests.agent.oracles.equipment.servers.opcua import OpcUaRig
from tests.agent.oracles.equipment.servers.rig import HOST, serving
from tests.support import require_tool

PASSWORD = "correct horse ✓"  # of the user "tuner"


def certificates(folder):
    """Self-signed certificates and their keys: the paths of "server", "server.key" and so on."""
    files = {}
    for name in ("server", "client", "stranger"):
        key = rsa.generate_private_key(65537, 2048)
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.IPAddress(ipaddress.ip_address(HOST))]
        now, day = datetime.now(UTC), timedelta(days=1)
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        certificate = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(key, hashes.SHA256())
        encoding = serialization.Encoding.PEM
        private = key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        for label, content in ((name, certificate.public_bytes(encoding)), (f"{name}.key", private)):
            (folder / f"{label}.pem").write_bytes(content)
            files[label] = str(folder / f"{label}.pem")
    return files


def secured_broker(pem, folder, *, mutual):
    users = folder / "users"
    subprocess.run([require_tool("mosquitto_passwd"), "-c", "-b", users, "tuner", PASSWORD], check=True)
    listener = [f"password_file {users}", f"require_certificate {str(mutual).lower()}", f"cafile {pem['client']}"]
    listener += [f"certfile {pem['server']}", f"keyfile {pem['server.key']}"]
    return MqttRig().start(folder, "\n".join(listener))


def secured_opcua_server(pem):
    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            return User(UserRole.User) if (username, password) == ("tuner", PASSWORD) else None

    async def secure(server):
        await server.set_application_uri("urn:server")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        await server.load_certificate(pem["server"])
        await server.load_private_key(pem["server.key"])

    return serving(OpcUaRig().start(secure, Users()))
