import pytest

from gumflow import InputError
from gumflow.plan import load_plan, plan_as_yaml

LEAST = "name: a\ndata: {sources: [{path: x.csv}]}\nmeasurands: [{column: y}]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "plan.yaml").write_text(text, encoding=encoding)
        return load_plan(tmp_path / "plan.yaml", overrides)

    return load


def test_defaults_are_written_out_and_read_back(load, tmp_path):
    plan = load(LEAST)
    assert plan.data.sources[0].path == tmp_path / "x.csv"
    assert (plan.model.family, plan.model.method, plan.model.calibration, plan.coverage) == (
        "auto",
        "nuts",
        "conformal",
        0.95,
    )
    assert "calibration: conformal" in plan_as_yaml(plan)
    assert load(plan_as_yaml(plan)) == plan


@pytest.mark.parametrize("column", ["NO", "010", "1:30", "on", "1e3", "2026-01-02", "Länge"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_column_name_stays_as_it_is_written(load, column, encoding):
    plan = load(LEAST.replace("column: y", f"column: {column}"), encoding=encoding)
    assert plan.measurands[0].column == column
    assert load(plan_as_yaml(plan)) == plan


def test_overrides_reach_into_sections_and_lists(load):
    plan = load(LEAST, "model.method=advi", "measurands.0.upper_limit=1e-3", "data.ignore=[a, b]")
    assert (plan.model.method, plan.measurands[0].upper_limit, plan.data.ignore) == ("advi", 0.001, ["a", "b"])


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        (LEAST + "modle: {}", None, "Did you mean 'model'"),
        (LEAST, "model.metod=advi", "Did you mean 'method'"),
        (LEAST, "model.method=mcmc", "'nuts', 'advi' or 'fullrank_advi'"),
        (LEAST, "measurands.1.unit=mm", "0 to 0"),
        (LEAST, "advi", "key=value"),
        (LEAST, "name=../x", "cannot name a model"),
        (LEAST, "coverage=95", "coverage"),
        (LEAST, "measurands=[{column: y, lower_limit: 2, upper_limit: 1}]", "must be below"),
        (LEAST, "measurands=[{column: y, upper_limit: nan}]", "finite"),
        (LEAST, "measurands=[{column: y, upper_limit: 50,1}]", "unknown key '1'"),
        (LEAST, "measurands=[{column: y}, {column: y}]", "twice"),
        (LEAST, "measurands.0.reference={}", "either u, or budget"),
        (LEAST, "schedule.timezone=Mars/Base", "unknown time zone"),
        (LEAST + "name: b", None, "given twice"),
        (LEAST + "a: &a [1, 1]\nb: [*a, *a]", None, "aliases"),
        (LEAST + "coverage: !!python/object/apply:os.getpid []", None, "not valid YAML"),
        ("[" * 5000, None, "nested too deeply"),
        ("a,b\n1,2\n", None, "not a plan"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_plan_is_refused_with_its_cause(load, text, override, message):
    with pytest.raises(InputError, match=message):
        load(text, *filter(None, [override]))
