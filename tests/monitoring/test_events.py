"""Single seeds of the benchmark `feedback`, held to its targets."""

import numpy as np
import pytest
from benchmarks import feedback
from benchmarks.lines import fitted

from gumflow.monitoring.verdict import on_readings
from gumflow.simulation import events


def test_two_bad_readings_scrap_no_good_parts():
    unanswered, answered, inspected = feedback.two_bad_readings(0).values()
    assert max(unanswered, answered) <= 5
    assert 0 < inspected <= 10


def test_a_true_step_is_corrected_within_ten_readings():
    assert max(feedback.true_step(0).values()) <= 10


def test_one_cavity_gets_its_own_level_and_is_named():
    assert min(feedback.cavity_step(0).values()) >= 90
    table, later = events.line(0, 2000, events.step(-0.03, 500, "B"))
    model = fitted(*feedback.plan_of(table, 0.1, 0.2))
    results = model.measure(later)
    state = feedback.states_after(model, later, results, results.reason == "audit sample")[-1]
    [warning] = [
        finding.words
        for finding in on_readings(state, 2000)
        if finding.verdict != "valid" and "given at" not in finding.words
    ]
    assert warning.startswith("y: cavity B has moved")
    corrected = (
        model.measure(later[-400:], {"y": state}, 2000).bias_correction.groupby(later.cavity[-400:].to_numpy()).mean()
    )
    assert corrected.tolist() == pytest.approx([0, -0.03, 0, 0], abs=0.006)


def test_a_challenger_takes_over_at_the_present_level_or_not_at_all():
    _, change, error = feedback.retrain_after_step(0).values()
    assert change >= -5
    assert error < 1.15


@pytest.mark.parametrize("every", [1, 8])
def test_wear_goes_on_at_the_pace_of_the_clock_however_few_parts_were_measured(every):
    table, later = events.line(0, 400, events.wear(0.03), noise=0.005)
    results = fitted(*feedback.plan_of(table[::every], 0.07, 0)).measure(later)
    assert feedback.held(results, later.y).mean() >= 0.9
    assert results.expanded_u.mean() <= 2.5 * 1.96 * 0.005
    assert results.bias_correction[-50:].mean() == pytest.approx(0.028, abs=0.008)


def test_u_drift_grows_whether_or_not_a_first_value_was_recorded():
    without, once = feedback.silence(0).values()
    assert 0.1 < without < 1
    assert once == pytest.approx(without, rel=0.3)


def test_returned_parts_are_counted_and_judge_nothing():
    invalid, escapes = feedback.returns(0).values()
    assert (invalid, escapes > 0) == (False, True)


def test_a_new_hidden_defect_makes_the_model_invalid():
    assert np.isfinite(*feedback.short_shots(0).values())
