"""A wrong study or site file is refused with the file, the line, the cause and a fix."""

import pytest

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.site import load_site
from dmabo_common.schema.study_file import load_study

STUDY = """\
rounds: 40
objective: {maximize: ethylene}
limits:
  duty: {max: 4.5, agents: [small]}
balances:
  feed: {sum: feed, equals: 3}
agents:
  small:
    parameters:
      feed: {min: 0.2, max: 2}
    oracle: {python: "cracker.py:evaluate"}
  large: {address: "site-b:50051"}
"""
RANGE = "min: 0.2, max: 2"


def refusal(load, path):
    with pytest.raises(BadInput) as raised:
        load(path)
    return raised.value


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause", "fix"),
    [
        ("rounds", "ronuds", 1, "unknown key 'ronuds'", "did you mean 'rounds'?"),
        ("max: 2", "mxa: 2", 10, "unknown key 'mxa'", "did you mean 'max'?"),
        ("max: 2", "max:2", 10, "unknown key 'max:2'", "a space after the colon"),
        ("address", "adress", 12, "unknown key 'adress'", "did you mean 'address'?"),
        ("min: 0.2", "min: 3", 10, "min (3) is above max (2)", "swap them"),
        ("[small]", "[smal]", 4, "smal", "did you mean 'small'?"),
        ("sum: feed", "sum: fed", 6, "agent 'small' has no parameter 'fed'", "did you mean 'feed'?"),
        ("sum: feed", "terms: {huge.feed: 1}", 6, "huge", "small, large"),
        ("  large:", "  small:", 12, "'small' was already given on line 8", "keep one"),
        ("max: 2", "max: 2, Max: 3", 10, "'max' is given twice", "keep one"),
        ("4.5", "4.5 kW", 4, "'4.5 kW' is not a number", "without a unit"),
        ("4.5", "'4,500'", 4, "could mean 4.5 or 4500", "write 4500"),
        ("4.5", "true", 4, "true is not a number", "write a number"),
        ("4.5", ".nan", 4, "nan does not fit", "finite"),
        ("4.5", "9" * 400, 4, "does not fit", "number"),
        ("4.5", "9" * 5000, 4, "cannot read the value", "quotes"),
        ("4.5", "!!python/name:os.getcwd ''", 4, "not valid YAML", "check"),
        ("  duty:", "  duty[1]: {max: 2}\n  duty:", 4, "'duty[1]' is a slot of the limit 'duty'", "as a list"),
        ("  duty: {max: 4.5", "  duty[1]: {max: 2}\n  duty: {max: [4, 4]", 4, "is a slot of", "as a list"),
        ("    oracle:", "    rules: ['min(feed, 0,5) < 1']\n    oracle:", 11, "'0,5' could be one number", "0.5"),
        ("rounds: 40", "rounds: 0", 1, "0 does not fit", "greater than or equal to 1"),
        ("rounds: 40", "seed: true", 1, "true is not a number", "write a number"),
        ("rounds: 40", "method: primal_dual", 1, "unknown method", "did you mean 'primal-dual'?"),
        ("rounds: 40", "method: {name: primal-dual, eta: -1}", 1, "-1 does not fit", "greater than 0"),
        ("rounds: 40", "absent: {deadline: soon}", 1, "not a length of time", "30s"),
        ("objective: {maximize: ethylene}", "", 1, "'objective' is missing", "add `objective:`"),
        ("rounds: 40", "name: @home", 1, "not valid YAML", "put quotes around"),
        ("equals: 3}", "equals: 3", 7, "not valid YAML", "from line 6"),
        ("balances:", "---\nbalances:", 6, "a second document", "remove the `---`"),
        (RANGE, f"{RANGE}, off: 0.2", 10, "off (0.2) lies within the range", "while it runs"),
        (RANGE, f"{RANGE}, off: true", 10, "true is not a number", "write a number"),
        (RANGE, f"{RANGE}, off: 0, start: 0.1", 10, "start 0.1 is not allowed", "0.2 to 2, or 0 for off"),
        (RANGE, "choices: [1, 2], off: 0", 10, "choices and off cannot go together", "remove off"),
        (RANGE, "choices: [1, 1]", 10, "listed twice", "once"),
        (RANGE, "choices: [1, 1e300]", 10, "1e+300", "1e+30"),
        (RANGE, "choices: [1, .inf]", 10, "inf", "finite"),
        (RANGE, f"choices: [1, {'9' * 400}]", 10, "999", "1e+30"),
        (RANGE, f"{RANGE}, start: {'9' * 400}", 10, "999", "1e+30"),
        (RANGE, "min: 0, max: 1e29, step: 1e-300", 10, "step is too small", "remove"),
        ("40", "[" * 500 + "]" * 500, 1, "nested over 40 deep", "flatten"),
        ("40", "&a [*a]", 1, "nested over 40 deep", "no alias contain itself"),
        ("40", "&a {<<: *a}", 1, "nested over 40 deep", "no alias contain itself"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_study(save, right, wrong, line, cause, fix):
    path = save(STUDY.replace(right, wrong))
    error = refusal(load_study, path)
    assert error.where.split(": ")[0] == f"{path}:{line}"
    assert cause in error.cause
    assert fix in error.fix


@pytest.mark.parametrize("form", ["[{}]", "{{<<: [{}]}}"])
def test_an_alias_bomb(save, form):
    levels = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * 10)) for n in range(1, 12)]
    path = save("\n".join(["a0: &a0 {x: 1}", *levels]))
    error = refusal(load_study, path)
    assert (error.where, error.fix) == (f"{path}:7", "use fewer aliases of aliases")
    assert "over 1,000,000 values" in error.cause


@pytest.mark.parametrize("load", [load_study, load_site])
def test_a_file_that_is_huge_empty_or_missing(save, tmp_path, load):
    assert "larger than 8 MB" in refusal(load, save("#" * (size_limits.FILE_BYTES + 1))).cause
    assert refusal(load, save("# only a comment\n")).cause == "the file is empty"
    assert "is not a mapping" in refusal(load, save("- a\n")).cause
    assert str(refusal(load, tmp_path / "no.yaml")).startswith(f"{tmp_path / 'no.yaml'}: cannot read")


def test_a_wrong_path_is_met_with_the_likely_one(save, tmp_path):
    path = save(STUDY)
    assert refusal(load_study, tmp_path / "study.yml").fix == f"did you mean {path}?"
    assert refusal(load_study, tmp_path).fix == f"give a file in it: {path}"
    assert refusal(load_study, tmp_path / "no/study.yaml").fix == "check the path"


def test_a_tilde_that_names_no_user_is_part_of_the_files_name(save, tmp_path):
    assert load_study(save(STUDY)).origin.resolve("~$past.xlsx") == tmp_path / "~$past.xlsx"


def test_a_study_and_a_site_are_told_apart(save):
    assert refusal(load_site, save(STUDY)).cause == "this is a study file, not a site file"
    site = save("name: a\noracle: {manual: true}\nparameters: {x: {min: 0, max: 1}}\n")
    assert refusal(load_study, site).cause == "this is a site file, not a study file"
    slipped = save(STUDY + "oracle: {manual: true}\n")
    assert refusal(load_study, slipped).cause == "unknown key 'oracle'"


@pytest.mark.parametrize("header", ["", "%YAML 1.1\n---\n"])
def test_a_bare_off_is_a_word(save, header):
    text = header + STUDY.replace(RANGE, f"{RANGE}, off: -1, start: off, fallback: OFF")
    expected = Parameter(min=0.2, max=2, off=-1, start=-1, fallback=-1)
    assert load_study(save(text)).sites["small"].parameters["feed"] == expected
    assert Parameter.model_validate({"min": 0.2, "max": 2, False: -1, "start": False, "fallback": False}) == expected


def test_an_empty_name_is_the_files(save):
    assert load_study(save(f"name:\n{STUDY}", "works.yaml")).name == "works"


def test_a_wrong_site(save):
    path = save("name: a\noracle: {manual: true}\nparameters:\n  x:\n    max: 1\n    min: 2\n", "site.yaml")
    assert str(refusal(load_site, path)) == (
        f"{path}:6: parameters.x.min: min (2) is above max (1)\n  Fix: swap them, or correct one"
    )
