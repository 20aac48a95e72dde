"""A reverse proxy that serves one server under a sub-path, and nothing anywhere else."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

PREFIX = "/plant/study/"


@contextmanager
def proxied(target, cut=None):
    """While the event `cut` is set, nothing gets through."""
    cut = cut or threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if cut.is_set() or not self.path.startswith(PREFIX):
                return self.send_error(502)
            url, headers = target + self.path.removeprefix(PREFIX), self.headers.items()
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            options = {"headers": headers, "content": body, "timeout": 60, "trust_env": False, "verify": False}
            with suppress(OSError, httpx.HTTPError), httpx.stream(self.command, url, **options) as reply:
                self.send_response(reply.status_code)
                for name, value in reply.headers.items():
                    if name != "transfer-encoding":
                        self.send_header(name, value)
                self.end_headers()
                for chunk in reply.iter_raw():
                    if cut.is_set():
                        break
                    self.wfile.write(chunk)
            return None

        def log_message(self, *_):
            pass

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.shutdown()
