"""The reading keys of a plan hold in training and for later files."""

from gumflow.dataset.dataset import load_dataset
from gumflow.dataset.parts import read_parts

TEXT = "id,lead,length\nA1,<0.01,1.5\nA2,0.05,>5\nA3,0.07,2.5\n"


def test_a_measurand_beyond_its_gauge_is_the_bound(plan_of):
    assert load_dataset(plan_of({"a.csv": TEXT})).measurands["length"].tolist() == [1.5, 5, 2.5]


def test_a_later_file_is_read_with_the_keys_that_say_what_to_read(plan_of):
    plan = plan_of({"a.csv": TEXT}, sources=[{"path": "a.csv", "censored": "bound"}])
    parts = read_parts([plan.data.sources[0].path], load_dataset(plan).schema)
    assert parts.inputs["lead"].tolist() == [0.01, 0.05, 0.07]
