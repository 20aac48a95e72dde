"""Passwords and certificates, against servers that insist on them."""

import contextlib
import ipaddress
import logging
import ssl
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from tests.equipment.servers.modbus import ModbusRig
from tests.equipment.servers.mqtt import MqttRig
from tests.equipment.servers.opcua import OpcUaRig
from tests.equipment.servers.rig import HOST, serving
from tests.equipment.sites import fails, oracle_for, run, using
from tests.support import require_tool

PASSWORD = "correct horse ✓"
LOGIN = {"username": "tuner", "password": {"env": "PLANT_PASSWORD"}}


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Self-signed certificates and their keys: pem["server"], pem["server.key"] and so on."""
    folder, files = tmp_path_factory.mktemp("certificates"), {}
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


@pytest.fixture(autouse=True)
def password(monkeypatch, caplog):
    """Sets the password, and afterwards looks for it in all that the client side logged."""
    monkeypatch.setenv("PLANT_PASSWORD", PASSWORD)
    caplog.set_level(logging.DEBUG)
    yield
    ours = [record for record in caplog.get_records("call") if record.threadName == "MainThread"]
    assert not [record for record in ours if "horse" in record.getMessage()]


def tls(pem, **changes):
    return {"tls": {"ca": pem["server"], "certificate": pem["client"], "key": pem["client.key"]} | changes}


def refused(rig, connection):
    rig.reset()
    error = fails(oracle_for(rig, connection=connection | {"timeout": 1}))
    assert type(error) is Unreachable and "horse" not in str(error) and rig.plant.writes == []
    return str(error)


def test_modbus_over_mutual_tls(pem):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem["client"])
    context.load_cert_chain(pem["server"], pem["server.key"])
    context.verify_mode = ssl.CERT_REQUIRED
    rig = serving(ModbusRig().start(context))
    assert run(oracle_for(rig, connection=tls(pem))).readings["power"] == 63
    assert "certificate verify failed" in refused(rig, tls(pem, ca=pem["stranger"]))
    assert "mismatch" in refused(rig, tls(pem) | {"address": f"localhost:{rig.port}"})


def test_mqtt_with_a_password_over_mutual_tls(pem, tmp_path, monkeypatch):
    users = tmp_path / "users"
    subprocess.run([require_tool("mosquitto_passwd"), "-c", "-b", users, "tuner", PASSWORD], check=True)
    listener = [f"password_file {users}", "require_certificate true", f"cafile {pem['client']}"]
    listener += [f"certfile {pem['server']}", f"keyfile {pem['server.key']}"]
    (tmp_path / "secret").write_text(PASSWORD + "\n", encoding="utf-8")
    with contextlib.closing(MqttRig().start(tmp_path, "\n".join(listener))) as rig:
        from_file = {"password": {"file": str(tmp_path / "secret")}}
        for login in (LOGIN, LOGIN | from_file):
            assert run(oracle_for(rig, connection=login | tls(pem))).readings["power"] == 63
        assert "certificate verify failed" in refused(rig, LOGIN | {"tls": True})
        refused(rig, LOGIN | tls(pem, certificate=None, key=None))
        monkeypatch.setenv("PLANT_PASSWORD", "wrong horse")
        assert "Not authorized" in refused(rig, LOGIN | tls(pem))


def test_opcua_with_a_password_signed_and_encrypted(pem, monkeypatch):
    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            return User(UserRole.User) if (username, password) == ("tuner", PASSWORD) else None

    async def secure(server):
        await server.set_application_uri("urn:server")
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        await server.load_certificate(pem["server"])
        await server.load_private_key(pem["server.key"])

    security = {"certificate": pem["client"], "key": pem["client.key"], "server_certificate": pem["server"]}
    logging.disable(logging.INFO)  # a server logs each node of its address space
    try:
        rig = serving(OpcUaRig().start(secure, Users()))
    finally:
        logging.disable(logging.NOTSET)
    with contextlib.closing(rig):
        assert run(oracle_for(rig, connection=LOGIN | {"security": security})).readings["power"] == 63
        refused(rig, LOGIN | {"security": security | {"server_certificate": pem["stranger"]}})
        monkeypatch.setenv("PLANT_PASSWORD", "wrong horse")
        assert "BadUserAccessDenied" in refused(rig, LOGIN | {"security": security})


def test_an_opcua_password_without_encryption_is_not_logged(rigs):
    assert run(oracle_for(rigs("opcua"), connection=LOGIN)).readings["power"] == 63


@pytest.mark.parametrize(
    ("connection", "cause"),
    [
        (LOGIN | {"password": "correct horse"}, "a secret cannot stand in this file"),
        (LOGIN | {"password": ["correct horse"]}, "a secret cannot stand in this file"),
        ({"address": f"tuner:horse@{HOST}"}, "an address cannot hold credentials"),
        ({"password": {"env": "PLANT_PASSWORD"}}, "a password needs a user"),
        (LOGIN | {"password": {"env": "PLANT_UNSET"}}, "PLANT_UNSET is not set"),
        (LOGIN | {"password": {"file": "absent.txt"}}, "there is no file"),
    ],
)
@pytest.mark.parametrize("protocol", ["mqtt", "opcua"])
def test_mistakes_with_secrets_are_found_by_check_and_not_quoted(rigs, protocol, connection, cause):
    with pytest.raises(BadInput, match=cause) as caught:
        oracle = oracle_for(rigs(protocol), connection=connection)
        using(oracle, oracle.check)
    assert "horse" not in str(caught.value)


def test_a_key_that_does_not_match_is_found_by_check(modbus, pem):
    oracle = oracle_for(modbus, connection=tls(pem, key=pem["stranger.key"]))
    with pytest.raises(BadInput, match=r"modbus\.tls: the certificates cannot be used"):
        using(oracle, oracle.check)
