"""Lists the public surface of the dmabo that is imported, as sorted lines.

At a release, in a clean checkout of it:

    python -m tests.released.surface > tests/released/surface/listings/COMMIT.txt

Each line is a path of words, such as `command run --rounds`. One that ends in `required` is something that a user must
give.
"""

import tempfile
from pathlib import Path

from tests.released.surface import commands, file_keys, outputs, packaging, python_names

with tempfile.TemporaryDirectory() as folder:
    lines = {
        *packaging.lines(),
        *python_names.lines(),
        *commands.lines(),
        *file_keys.lines(),
        *outputs.lines(Path(folder)),
    }
print(*sorted(lines), sep="\n")
