from contextlib import closing

import pytest

from benchmarks.dashboard import write_study
from dmabo_common.reports import Experiment
from dmabo_coordinator.storage.experiment_table import TableQuery, table_page
from dmabo_coordinator.storage.store import Store
from tests.coordinator.web.rig import FAILING_ROUND, FORMULA, LIMIT, SHY


def page(server, **query):
    reply = server.http.get("dashboard/table", params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()


@pytest.mark.parametrize("descending", [True, False])
def test_pages_follow_on_in_order_with_empty_cells_last(paused, descending):
    query = {"agent": FORMULA, "part": "readings", "name": "output", "descending": descending, "size": 4}
    rows = [row for offset in (0, 4, 8) for row in page(paused, **query, offset=offset)["rows"]]
    outputs = [one.readings["output"] for one in paused.client.experiments(FORMULA) if one.status == "ok"]
    assert [row["readings"]["output"] for row in rows[:-1]] == sorted(outputs, reverse=descending)
    assert (rows[-1]["round"], rows[-1]["time"]) == (FAILING_ROUND, paused.client.rounds()[FAILING_ROUND - 1].time)


def test_a_site_that_shares_totals_is_sorted_by_those_within_a_zoom(paused):
    found = page(paused, agent=SHY, part="limits", name=LIMIT, first=3, last=7, descending=False)
    uses = [one.limits[LIMIT] for one in paused.client.experiments(SHY)[2:7]]
    assert ([row["limits"][LIMIT] for row in found["rows"]], found["total"]) == (sorted(uses), 5)
    assert {(row["settings"], row["readings"]) for row in found["rows"]} == {(None, None)}


def test_any_name_can_be_sorted_by(tmp_path):
    write_study(tmp_path, rounds=3, agents=1)
    name = """a.b[0] "c" '; --"""
    with closing(Store(tmp_path)) as store:
        store.put_experiments(
            Experiment(round=round, agent="site 0", status="ok", readings={name: value})
            for round, value in ((1, 9), (2, 10.5), (3, -1))
        )
        found = table_page(store, TableQuery(agent="site 0", part="readings", name=name))
    assert [row.round for row in found.rows] == [2, 1, 3]


@pytest.mark.parametrize(
    ("query", "code"), [({"agent": "nobody"}, 400), ({"part": "error"}, 422), ({"offset": -1}, 422), ({"last": 0}, 422)]
)
def test_a_bad_query_is_refused(paused, query, code):
    assert paused.http.get("dashboard/table", params={"agent": SHY} | query).status_code == code
