"""The client against proxies, redirects and broken answers. tests/coordinator/web tests it against a coordinator."""

import socketserver
import ssl
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from dmabo import BadInput, Client, DmaboError
from dmabo.deploy.certs import save
from dmabo_common.rpc.bundles import Bundle
from tests.support import free_port

NO_ROUNDS = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n[]"


@contextmanager
def answering(answer, tls=None):
    """Run a server that always gives this answer. Yields its address, and the list of the requests that it has had."""
    heard = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            heard.append(b"".join(iter(self.rfile.readline, b"\r\n")).decode())
            self.wfile.write(answer)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}", heard
        finally:
            server.shutdown()


def test_a_reverse_proxy_gets_its_password_and_its_path(caplog):
    caplog.set_level("INFO")
    with answering(NO_ROUNDS) as (address, heard):
        assert Client(f"http://me:p%40ss@{address}/wörks/#token=secret").experiments("a&b c") == []
    assert heard[0].startswith("GET /w%C3%B6rks/api/v1/experiments?agent=a%26b+c&after=0 ")
    assert "Authorization: Basic bWU6cEBzcw==\r\n" in heard[0]
    assert "Dmabo-Token: secret\r\n" in heard[0]
    assert "p%40ss" not in caplog.text


def test_another_machine_is_reached_through_the_proxy(monkeypatch):
    monkeypatch.setattr("dmabo.client.is_loopback", lambda host: False)
    with answering(b"") as (far, direct), answering(NO_ROUNDS) as (proxy, heard):
        monkeypatch.setenv("http_proxy", f"http://{proxy}")
        monkeypatch.setenv("no_proxy", "")
        assert Client(far).rounds() == []
    assert (heard[0].split()[1], direct) == (f"http://{far}/api/v1/rounds?after=0", [])


def test_a_proxy_is_used_only_where_the_variables_say_so(monkeypatch):
    monkeypatch.setattr("dmabo.client.is_loopback", lambda host: False)
    with answering(NO_ROUNDS) as (far, direct), answering(b"") as (proxy, heard):
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("all_proxy", f"socks://{proxy}")
        monkeypatch.setenv("no_proxy", "fd00::/8,127.0.0.1")
        assert Client(far).rounds() == []
    assert (len(direct), heard) == (1, [])


@pytest.mark.parametrize("proxy", ["socks://127.0.0.1:{}", "socks5://127.0.0.1:{}", "127.0.0.1:{}x"])
def test_an_unusable_proxy_is_an_error_of_ours(monkeypatch, proxy):
    monkeypatch.setattr("dmabo.client.is_loopback", lambda host: False)
    monkeypatch.setenv("http_proxy", proxy.format(free_port()))
    monkeypatch.setenv("no_proxy", "")
    with answering(NO_ROUNDS) as (far, _), pytest.raises(DmaboError, match="no coordinator answers"):
        Client(far).rounds()


def test_the_token_follows_no_redirect():
    with answering(NO_ROUNDS) as (elsewhere, heard):
        moved = f"HTTP/1.1 302 Found\r\nLocation: http://{elsewhere}/\r\n\r\n".encode()
        with answering(moved) as (address, _), pytest.raises(DmaboError, match="the answer was 302"):
            Client(address, token="secret").rounds()
    assert not heard


def test_https_is_spoken_with_a_trusted_certificate_alone(tmp_path, monkeypatch):
    key, now, day = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC), timedelta(days=1)
    name = x509.Name.from_rfc4514_string("CN=proxy")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    save(Bundle(key, certificate, certificate), file := tmp_path / "proxy.pem")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(file)
    with answering(NO_ROUNDS, tls) as (address, _):
        with pytest.raises(DmaboError, match="CERTIFICATE_VERIFY_FAILED"):
            Client(f"https://{address}").rounds()
        monkeypatch.setenv("SSL_CERT_FILE", str(file))
        assert Client(f"https://{address}").rounds() == []


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nround", "no coordinator answers"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nround\r\n", "no coordinator answers"),
        (b"", "no coordinator answers"),
        (b"\0\0\x18\x04\0\0\0\0\0", "not a coordinator's HTTP port"),  # as an agent's gRPC port answers
    ],
)
def test_a_broken_answer_is_never_taken_for_a_whole_one(answer, cause):
    with answering(answer) as (address, _), pytest.raises(DmaboError, match=cause) as raised:
        list(Client(f"me:secret@{address}").export())
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("link", ["", "ftp://127.0.0.1", "127.0.0.1:http", "127.0.0.1:65536", "a b", "a..b"])
def test_what_is_no_link(link):
    with pytest.raises(BadInput, match="is not a link"):
        Client(link)
