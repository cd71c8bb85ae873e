import textwrap

import pytest
import yaml

from gumflow.budgeting.documentation import as_document
from gumflow.budgeting.formulation import formulate_file
from gumflow.budgeting.propagation import propagate


@pytest.fixture
def write_budget(tmp_path):
    """Writes a budget's file. `model` and `inputs` are YAML text or mappings; a bare formula is that of `y`."""

    def write_budget(model, inputs, trials=20_000, **more):
        more["monte_carlo"] = {"trials": trials} | more.get("monte_carlo", {})
        document = {"name": "test", "model": {"y": model} if isinstance(model, str) else model} | more
        inputs = textwrap.dedent(inputs) if isinstance(inputs, str) else yaml.safe_dump(inputs, sort_keys=False)
        text = f"{yaml.safe_dump(document, sort_keys=False)}inputs:\n{textwrap.indent(inputs, '  ')}\n"
        (tmp_path / "budget.yaml").write_text(text, "utf-8")
        return tmp_path / "budget.yaml"

    return write_budget


@pytest.fixture
def evaluate(write_budget):
    """What `gumflow budget --json` gives for such a file."""
    return lambda *budget, **more: as_document(propagate(formulate_file(write_budget(*budget, **more))))
