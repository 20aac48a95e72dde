"""An exported prior, as shells and editors save it."""

import json

import numpy as np
import pytest

from dmabo_common.errors import BadInput
from dmabo_common.kinds.basis import Basis
from dmabo_common.kinds.prior import KindPrior, ReadingPrior
from dmabo_common.kinds.prior_file import as_text, priors_of
from dmabo_common.rpc.v1.kinds_pb2 import KindInput
from dmabo_common.schema.study_file import load_study

BASIS = Basis([KindInput(name="x", unit="°C", low=2, high=8)])
UNIT = np.eye(len(BASIS))
PRIOR = KindPrior(BASIS, {"f": ReadingPrior("f", "kW", 2.5, 0.1, UNIT[0], UNIT, UNIT, 3, 1)}).message("Kühlraum")
TEXT = as_text([PRIOR])
EDITED = json.dumps(json.loads(TEXT), indent=2, ensure_ascii=False)


@pytest.fixture
def read(save):
    def read(content):
        study = {"objective": {"minimize": "f"}, "agents": {"a": {"dials_in": True}}}
        return priors_of(load_study(study | {"prior": str(save(content, "prior.json"))}))

    return read


@pytest.mark.parametrize("text", [TEXT, EDITED], ids=["exported", "edited"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_it_loads_in_any_encoding_with_windows_line_ends(read, text, encoding):
    assert read(text.replace("\n", "\r\n").encode(encoding)) == [PRIOR]


DAMAGED = {
    "the file is empty": "\r\n",
    ":1: this is not valid JSON: it is cut short": TEXT[: TEXT.index("scale") + 2],
    ":1: this is not valid JSON: .* column 1, at '```json": f"```json\n{TEXT}```\n",
    ":2: this is not valid JSON: .* at 'Wrote prior": TEXT + "Wrote prior.json\n",
    "holds no prior that can be read: scale field": TEXT.replace("2.5", '"n/a"'),
    "holds no prior\n": "[1]",
    "has format 2, from a newer dmabo": '{"format": 2, "kinds": "laid out differently"}',
    "has 2 priors for 'Kühlraum'": as_text([PRIOR, PRIOR]),
}


@pytest.mark.parametrize("message", DAMAGED)
def test_any_other_file_is_refused_with_the_cause(read, message):
    with pytest.raises(BadInput, match=message):
        read(DAMAGED[message])
