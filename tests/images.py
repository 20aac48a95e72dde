"""A small Docker image that needs no registry."""

import io
import subprocess
import tarfile
import uuid
from contextlib import closing, contextmanager

import docker

from tests.support import require_tool, unavailable


@contextmanager
def shell_image():
    """Gives a Docker client and the name of an image with /bin/sh and /bin/sleep, which is removed afterwards."""
    try:
        client = docker.from_env()
    except docker.errors.DockerException as error:
        unavailable(f"Docker is not running: {error}")
    name = f"dmabo-test-{uuid.uuid4().hex}"
    with closing(client):
        client.api.import_image_from_data(_root_file_system(), repository=name)
        try:
            yield client, name
        finally:
            client.images.remove(name)


def _root_file_system():
    """A tar archive of this machine's own two programs, and of the libraries that they load."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", dereference=True) as tar:
        for name in ("sh", "sleep"):
            tar.add(program := require_tool(name), f"bin/{name}")
            linked = subprocess.run([require_tool("ldd"), program], capture_output=True, text=True).stdout
            for library in (word for word in linked.split() if word.startswith("/")):
                if library[1:] not in tar.getnames():
                    tar.add(library)
    return archive.getvalue()
