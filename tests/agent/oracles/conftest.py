import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


def answer(path, inputs):
    if path == "/weather":
        return {"outside": 10 * inputs["round"] + inputs["extra"]}
    return {"f": inputs["x"] ** 2 + inputs["extra"], "seen": inputs.get("outside")}


@pytest.fixture
def server():
    """The URL of a service, and a list of (status, body) that it gives before its own answers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            inputs = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status, body = replies.pop(0) if replies else (200, json.dumps(answer(self.path, inputs)))
            if status is None:
                self.rfile.read(1)  # until the caller hangs up
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    replies = []
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, kwargs={"poll_interval": 0.02}).start()
        yield f"http://127.0.0.1:{running.server_port}/run", replies
        running.shutdown()
