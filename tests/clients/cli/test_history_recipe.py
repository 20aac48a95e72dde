"""The recipe "Starting from trend logs", as it is printed."""

import re

from tests.support import ROOT

BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/recipes/trend-logs.md").read_text("utf-8"), re.DOTALL))


def test_check_prints_what_the_recipe_shows(workdir):
    workdir.write("trend.csv", BLOCKS["csv"])
    workdir.write("office.yaml", BLOCKS["yaml"])
    command, _, shown = BLOCKS["console"].partition("\n")
    assert workdir.dmabo(*command.split()[2:]).stdout == shown


def test_a_site_file_is_checked_for_the_readings_that_it_maps(workdir):
    workdir.write("trend.csv", BLOCKS["csv"])
    site = "name: office\n" + re.sub(r"(?m)^    ", "", BLOCKS["yaml"].partition("office:\n")[2])
    printed = workdir.dmabo("check", workdir.write("site.yaml", site)).stdout
    assert re.search(r"power +Chiller Power \(W\) +9000 to 46000 W", printed)
