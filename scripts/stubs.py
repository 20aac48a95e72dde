"""Generate the protocol's Python stubs. With --check, fail if the committed ones are out of date."""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).parent.parent
TARGET = ROOT / "common/dmabo_common/rpc/v1"


def generate() -> dict[str, str]:
    sources = sorted(str(path) for path in (ROOT / "proto").rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        if protoc.main(["protoc", f"-I{ROOT / 'proto'}", f"--python_out={folder}", f"--pyi_out={folder}", *sources]):
            sys.exit(1)
        # The protocol's package is dmabo.v1, but in Python `dmabo` is the front door.
        return {
            path.name: path.read_text().replace("from dmabo.v1 ", "from dmabo_common.rpc.v1 ")
            for path in Path(folder).rglob("*_pb2.py*")
        }


def main() -> None:
    fresh = generate()
    committed = {path.name: path.read_text() for path in TARGET.glob("*_pb2.py*")}
    if "--check" in sys.argv:
        sys.exit(0 if fresh == committed else "The stubs are out of date: run `make stubs`.")
    for name in committed.keys() - fresh.keys():
        (TARGET / name).unlink()
    for name, text in fresh.items():
        (TARGET / name).write_text(text)


if __name__ == "__main__":
    main()
