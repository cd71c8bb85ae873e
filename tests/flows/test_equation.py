"""A known equation from the plan to the report, the posterior's file and a refit."""

from pathlib import Path

import arviz as az
import pytest
import xarray as xr

from gumflow.simulation.turning import simulate

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_server", "store")]

PRIORS = {
    "r0": {"value": 0, "u": 0.5},
    "c": {"value": 32, "u": 10},
    "n": {"distribution": "rectangular", "limits": [1.5, 2.5]},
}


def test_parameters_stand_under_their_names(run, write_plan, tmp_path):
    measurand = {"column": "Ra", "unit": "µm", "formula": "r0 + c * `<b>feed`^n / radius", "parameters": PRIORS}
    table, model = simulate(40, 0).rename(columns={"feed": "<b>feed"}), {"family": "linear", "method": "nuts"}
    plan = write_plan(tmp_path, table, [measurand], {"part_id": None, "time": None}, model)
    trained = run("train", plan, "--json").json
    found, report = trained["parameters"]["Ra"], Path(trained["report"])
    for name, true in {"r0": 0.2, "c": 32, "n": 2}.items():
        assert abs(found[name]["value"] - true) < 3 * found[name]["u"]
    with xr.open_dataset(report.parent / "propagation/Ra/posterior.nc", group="posterior") as posterior:
        assert az.summary(posterior, round_to=6).loc["n", "mean"] == pytest.approx(found["n"]["value"], abs=1e-4)
    page = report.read_text("utf-8")
    assert "The equation is enough" in page
    assert "<b>feed" not in page
    assert run("reproduce", "housing/1", "--json").json["verdict"] == "identical"

    slip = run("train", plan, "--set", "measurands.0.formula=r0 + c * `<b>feed`^n / radios")
    assert (slip.status, "Did you mean 'radius'" in slip.err) == (2, True)
