"""`--method` replaces a study file's method, but naming the file's own keeps its settings."""

import pytest

from dmabo_common.schema.method import Clearing, PrimalDual
from dmabo_common.schema.study_file import load_study

STUDY = {"objective": {"minimize": "cost"}, "agents": {"a": {"address": "127.0.0.1:50051"}}}


@pytest.mark.parametrize(
    ("written", "flag", "expected"),
    [
        ({"name": "clearing", "beta": 1}, "clearing", Clearing(beta=1)),
        ({"beta": 1}, "clearing", Clearing(beta=1)),
        ({"beta": 1}, "primal-dual", PrimalDual()),
        ({"name": "primal-dual", "beta": 1}, "clearing", Clearing()),
    ],
)
def test_the_settings_stay_with_their_method(written, flag, expected):
    assert load_study(STUDY | {"method": written}, method=flag).method == expected
