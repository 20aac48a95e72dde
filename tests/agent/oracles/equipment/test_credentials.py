"""Passwords and certificates, against servers that insist on them."""

import contextlib
import logging
import ssl

import pytest

from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.servers.modbus import ModbusRig
from tests.agent.oracles.equipment.servers.rig import HOST, serving
from tests.agent.oracles.equipment.servers.secured import PASSWORD, secured_broker
from tests.agent.oracles.equipment.sites import fails, oracle_for, run, using

LOGIN = {"username": "tuner", "password": {"env": "PLANT_PASSWORD"}}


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
    (tmp_path / "secret").write_text(PASSWORD + "\n", encoding="utf-8")
    with contextlib.closing(secured_broker(pem, tmp_path, mutual=True)) as rig:
        from_file = {"password": {"file": str(tmp_path / "secret")}}
        for login in (LOGIN, LOGIN | from_file):
            assert run(oracle_for(rig, connection=login | tls(pem))).readings["power"] == 63
        assert "certificate verify failed" in refused(rig, LOGIN | {"tls": True})
        refused(rig, LOGIN | tls(pem, certificate=None, key=None))
        monkeypatch.setenv("PLANT_PASSWORD", "wrong horse")
        assert "Not authorized" in refused(rig, LOGIN | tls(pem))


def test_opcua_with_a_password_signed_and_encrypted(secured_opcua, pem, monkeypatch):
    security = {"certificate": pem["client"], "key": pem["client.key"], "server_certificate": pem["server"]}
    assert run(oracle_for(secured_opcua, connection=LOGIN | {"security": security})).readings["power"] == 63
    refused(secured_opcua, LOGIN | {"security": security | {"server_certificate": pem["stranger"]}})
    monkeypatch.setenv("PLANT_PASSWORD", "wrong horse")
    assert "BadUserAccessDenied" in refused(secured_opcua, LOGIN | {"security": security})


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
