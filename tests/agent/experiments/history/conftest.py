import pytest

from dmabo_agent.experiments.history import load_history
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site


@pytest.fixture
def load(save):
    """Reads one file, or several by name, for a site with the parameter `x` and a study of `power` in kW."""

    def load(content, *, site=None, readings=("power",), study_units=None, resuming=False, **history):
        files = content if isinstance(content, dict) else {"log.csv": content}
        paths = [save(text, name) for name, text in files.items()]
        data = {"name": "a", "parameters": {"x": {"min": 0, "max": 10}}, "history": {"file": [*files], **history}}
        parsed = Site.parse(data | (site or {}), Origin(paths[0].with_name("site.yaml")))
        return load_history(parsed, readings, study_units or {"power": "kW"}, resuming=resuming)

    return load
