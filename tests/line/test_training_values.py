"""Values that a model was trained on would flatter it."""

import numpy as np
import pandas as pd

import gumflow
from gumflow.dataset.schema import Input, Schema
from gumflow.instrument.training_values import TrainingValues
from gumflow.line.model import Loaded
from gumflow.monitoring.readings import ALL
from gumflow.simulation.moulding import simulate


def test_they_neither_correct_nor_judge_it(trained, run):
    new = simulate(40, first=300).with_lengths()
    assert run("measure", "housing", "parts.csv", "-o", "results.csv").status == 0
    before = gumflow.load("housing").measure(new)
    recorded = run("record", "housing", "parts.csv", "--sampled")
    assert "housing/1 was trained on 300 of the values" in recorded.err
    pd.testing.assert_frame_equal(gumflow.load("housing").measure(new), before)

    pd.concat([pd.read_csv("parts.csv"), new]).to_csv("grown.csv", index=False)
    assert run("measure", "housing", "grown.csv", "-o", "results.csv").status == 0
    assert "trained on" not in run("record", "housing", "grown.csv", "--sampled").err
    assert Loaded("housing").standing().states["length"].tests[ALL].audited == 40


def test_an_id_that_comes_again_is_another_part_unless_inputs_and_value_do_too():
    columns = [Input(name="p", kind="number"), Input(name="cavity", kind="category")]
    inputs = pd.DataFrame({"p": [1.0, 2.0, 2.0, np.nan], "cavity": ["A", "B", "B", None]})
    ids, values = ["1", "2", "3", "4"], [("y", 5.0)] * 4
    for part_id, expected in (("id", [True] * 4), (None, [True, False, False, True])):
        schema = Schema(part_id=part_id, inputs=columns, columns=columns)
        known = TrainingValues.of(schema, ids, inputs, {"y": np.full(4, 5.0)})
        assert known.include(schema, ids, inputs, values) == expected
        assert not any(known.include(schema, ids, inputs, [("y", 5.01)] * 4))
        assert not any(known.include(schema, ids, inputs.assign(p=7.0), values))
