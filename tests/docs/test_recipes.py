"""The files and sessions that the recipes and the tutorial show. tests/examples/ runs the tutorial's steps."""

import pytest

from dmabo.runtime.checks import check_file
from dmabo_common.files.yamlfile import read_yaml
from tests.agent.oracles.manual.labs import entries
from tests.docs.pages import blocks, commands
from tests.support import ROOT, eventually


@pytest.mark.parametrize(
    ("page", "example", "left_out"),
    [("tutorial", "plant", ["belt", "spray"]), ("recipes/chillers", "chillers", []), ("recipes/feeder", "feeder", [])],
)
def test_a_page_shows_the_example_as_it_is(save, page, example, left_out):
    real, _ = read_yaml(ROOT / "examples" / example / "study.yaml")
    del real["name"]
    real["objective"].pop("optimum", None)
    for agent in left_out:
        del real["agents"][agent]
    assert read_yaml(save(blocks(f"docs/{page}.md", "yaml")[0]))[0] == real


def test_the_demand_cap_passes_dmabo_check(save):
    study = check_file(save(*blocks("docs/recipes/demand-cap.md", "yaml")))
    assert [site.baseline_kind for site in study.sites.values()] == ["start", "start"]


def test_the_feeders_meter_reads_what_the_study_needs(save):
    study, meter = blocks("docs/recipes/feeder.md", "yaml")
    limits = read_yaml(save(study))[0]["limits"]
    assert check_file(save(meter)).oracle["read"].keys() == {"losses", *limits}


def test_the_labs_first_round(services, save):
    save(*blocks("docs/recipes/lab.md", "yaml"))
    services.coordinator("run", "--rounds", 1)
    eventually(lambda: len(entries(services.state)) == 2)
    for words, shown in commands("docs/recipes/lab.md"):
        command = services.start(*(services.state if word == "lab.state" else word for word in words))
        assert command.wait() == 0, command.err
        assert command.out.startswith(shown)
    services.finish()
    assert services.read(lambda records: [one.objective for one in records.rounds()]) == [pytest.approx(4.2 + 3.6)]
