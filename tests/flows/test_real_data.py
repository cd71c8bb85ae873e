"""The main job on real data, as it is."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
STRENGTH = "Concrete compressive strength(MPa, megapascals)"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared", "prefect_server", "store")]


@pytest.mark.parametrize(
    ("files", "target", "parts"),
    [(["concrete/Concrete_Data.xls"], STRENGTH, 1030), (["moulding-length/x.csv", "moulding-length/y.csv"], "Y1", 600)],
    ids=["concrete", "moulding-length"],
)
def test_init_train_and_measure(shared, run, tmp_path, files, target, parts):
    files = [shared / name for name in files]
    assert run("init", *files, "--target", target, "--name", "real", "-o", tmp_path / "plan.yaml").status == 0
    trained = run("train", tmp_path / "plan.yaml", "--json")
    print(trained.out)
    assert (trained.status, trained.json["champion"]) == (0, True)
    assert run("measure", "real", files[0], "-o", tmp_path / "results.xlsx").status == 0
    results = pd.read_excel(tmp_path / "results.xlsx")
    assert len(results) == parts
    assert (results.u > 0).all()


def test_gp_on_the_first_concrete_split(shared, fit):
    """The benchmark `methods` compares the two ADVIs with this."""
    table = pd.read_csv(shared / "uci/concrete.csv")
    test = table.iloc[pd.read_csv(shared / "uci/concrete-splits.csv").query("split == 0").test_row]
    fitted = fit(table.drop(test.index), method="nuts")
    rmse = np.sqrt(np.mean((fitted.measure(test).value - test.y.to_numpy()) ** 2))
    print("RMSE", rmse)
    assert fitted.found.channel.refusals == ()
    assert rmse <= 5.0


@pytest.mark.parametrize(("name", "measurands"), [("two-cavity", 4), ("moulding-weight", 1), ("plasma-etch", 1)])
def test_the_examples_train_from_untouched_files(run, name, measurands):
    """Settings change over time in the first two, so a refusal that says why is a right result."""
    quick = ["model.method=advi", "model.budget=2", *["retraining.window=300"] * (name == "moulding-weight")]
    ran = run("train", EXAMPLES / f"{name}.yaml", *(f"--set={key}" for key in quick), "--json")
    print(ran.out)
    assert (ran.json["version"], len(ran.json["metrics"])) == (1, measurands)
    assert ran.status == (0 if ran.json["released"] else 3)
    assert ran.json["released"] or "too narrow" in ran.out or "not clearly better" in ran.out
    assert name != "plasma-etch" or ran.json["released"]


def test_a_model_of_traces_measures_from_traces(shared, run, tmp_path):
    run("train", EXAMPLES / "plasma-etch.yaml", "--set", "model.family=linear", "--set", "model.method=advi")
    folder = shared / "plasma-etch"
    ran = run(
        "measure", "plasma-etch", folder / "depth.csv", "--traces", folder / "traces.parquet", "-o", tmp_path / "r.csv"
    )
    assert ran.status == 0
    assert np.corrcoef(pd.read_csv(tmp_path / "r.csv").value, pd.read_csv(folder / "depth.csv").depth)[0, 1] > 0.9
    assert run("reproduce", "plasma-etch", "--json").json["verdict"] == "identical"


def test_nuts_converges_where_there_is_almost_no_noise(shared, fit):
    found = fit(pd.read_csv(shared / "uci/yacht.csv"), family="auto", method="nuts").found
    assert found.channel.refusals == ()
    assert found.metrics["pilot_to_posterior_u"] < 1.25
