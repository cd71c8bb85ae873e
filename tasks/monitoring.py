"""The task that judges a model in service, by its recent inputs and its audited parts."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from gumflow.audit import results, snapshot
from gumflow.audit.recording import Recording
from gumflow.files.writing import write_table
from gumflow.line import states
from gumflow.line.containment import COLUMNS, to_contain
from gumflow.line.model import Loaded
from gumflow.line.readings import refresh
from gumflow.monitoring import verdict
from gumflow.monitoring.feedback import State
from gumflow.monitoring.inputs import FEWEST_PARTS, Change, compare_inputs
from gumflow.monitoring.sequential import HORIZON, threshold
from gumflow.reports import charts
from gumflow.tasks.notes import write_note

_CHARTED = 2000
_CONTAINMENT = "containment.csv"
_HEADINGS = {
    "valid": "The model is valid",
    "warning": "The model serves, with a warning",
    "invalid": "The model is invalid, and sends every part to inspection",
}


@dataclass(frozen=True)
class Monitoring:
    model: str
    verdict: str
    """valid, warning or invalid."""
    reasons: list[str]
    enough_data: bool
    moved_inputs: list[str]
    measurands: dict[str, dict[str, Any]]
    """The correction of an average next part, and the coverage of audited and of doubtful parts."""
    run_id: str
    to_contain: int = 0
    """How many parts were accepted since an alarm's cause probably began, or before a jump was corrected."""


@task(name="Monitoring", cache_policy=NO_CACHE, persist_result=False)
def watch(run: Recording, loaded: Loaded, contain: Path | None) -> Monitoring:
    instrument = loaded.instrument
    with loaded.ledger.writing() as pages:
        latest, measured = refresh(pages, instrument), states.standing(pages, instrument).measured
    with loaded.ledger.reading() as pages:
        batches = results.recent_batches(pages, instrument.label, instrument.monitoring.recent_parts)
        steps = states.recent_steps(pages, instrument.label, _CHARTED * len(latest))
        suspects = to_contain(pages, instrument.label, latest)

    changes, findings = _on_inputs(loaded, batches)
    measurands, figures = {}, dict[str, bytes]()
    for number, (name, state) in enumerate(latest.items(), 1):
        findings += verdict.on_readings(state, measured)
        measurands[name] = state.summary(measured) | _counts(state)
        figures |= _charts(run, number, state, steps[steps.measurand == name])
        prefix = f"{number}/" if len(latest) > 1 else ""
        run.log(metrics={prefix + key: value for key, value in measurands[name].items()})
    if changes:
        caption = "Recent inputs against training. Red ones moved: by enough to matter, and significantly."
        figures[caption] = charts.input_changes(changes)
    if suspects is not None:
        write_table(suspects, run.path(_CONTAINMENT))
        invalid = any(state.invalid for state in latest.values())
        findings.append(verdict.Finding("invalid" if invalid else "warning", _in_words(suspects, contain, invalid)))
    if contain and suspects is None and contain.exists():
        findings.append(
            verdict.Finding("valid", f"There are no parts to contain now, and {contain} is left as it was.")
        )
    elif contain:
        write_table(pd.DataFrame(columns=COLUMNS, dtype="str") if suspects is None else suspects, contain)

    ranked = sorted(findings, key=lambda finding: -verdict.VERDICTS.index(finding.verdict))
    found = Monitoring(
        instrument.label,
        ranked[0].verdict,
        [finding.words for finding in ranked],
        not any(finding.for_want_of_data for finding in findings),
        [change.input for change in changes if change.moved],
        measurands,
        run.run_id,
        0 if suspects is None else len(suspects),
    )
    run.write_json("monitoring.json", asdict(found) | {"inputs": [asdict(change) for change in changes]})
    write_note(
        run,
        f"{instrument.label} monitored",
        found.verdict,
        _HEADINGS[found.verdict],
        found.reasons,
        bad=found.verdict == "invalid",
        figures=figures,
        tables={f"State of {name}": own for name, own in measurands.items()},
    )
    return found


def _on_inputs(loaded: Loaded, batches: list[results.Batch]) -> tuple[list[Change], list[verdict.Finding]]:
    if not batches:
        return [], verdict.on_inputs([], 0, 0.0)
    recent, changes = (
        pd.concat([batch.parts.inputs for batch in batches]).tail(loaded.instrument.monitoring.recent_parts),
        [],
    )
    familiar = pd.concat([batch.results.in_domain for batch in batches]).tail(len(recent) * batches[0].each)
    if len(recent) >= FEWEST_PARTS:
        with loaded.files(snapshot.STATISTICS) as folder:
            changes = compare_inputs(json.loads((folder / snapshot.STATISTICS).read_bytes()), recent)
    return changes, verdict.on_inputs(changes, len(recent), 1 - familiar.mean())


def _counts(state: State) -> dict[str, float]:
    """Coverages are of the intervals as they were given. Doubtful parts are no fair sample, so they stand apart."""
    tally, promise = state.tally, state.promise
    found: dict[str, float] = {"unasked": tally.unasked, "escapes": promise.escapes + tally.unasked_escapes}
    for kind, parts, held in (
        ("audited", tally.audited, tally.audited_held),
        ("doubtful", tally.doubtful, tally.doubtful_held),
    ):
        found |= {kind: parts} | ({f"coverage_of_{kind}": held / parts} if parts else {})
    if promise.accepted:
        found |= {
            "audited_accepted": promise.accepted,
            "audited_escapes": promise.escapes,
            "escape_rate": promise.expected / promise.accepted,
            "escape_rate_high": promise.upper_bound(),
        }
    return found


def _charts(run: Recording, number: int, state: State, steps: pd.DataFrame) -> dict[str, bytes]:
    name, history = (
        state.channel.measurand.column,
        steps[steps.event.isna()].astype(dict.fromkeys(("fair", "asked"), bool)),
    )
    if history.empty:
        return {}
    shown = history.drop(columns=["measurand", "event", "age", "features", "groups"]).rename(
        columns={"fair": "unbiased"}
    )
    write_table(shown, run.path(f"readings-{number}.csv"))
    images = charts.control_charts(shown, threshold(state.test_rate), steps.position[steps.event.notna()].tolist())
    return {
        f"{name}: errors before correction. The band is ±2 u; values beyond ±12 are drawn at the edge.": images[
            "residuals"
        ],
        f"{name}: sequential tests. A stable process raises an alarm within {HORIZON} audited parts "
        f"with a probability of at most {100 * state.false_alarm:g} %.": images["sums"],
    }


def _in_words(suspects: pd.DataFrame, file: Path | None, invalid: bool) -> str:
    when = "since the change probably began" if invalid else "between a jump out of tolerance and its correction"
    ending = "" if invalid else " Declare an event once that is dealt with."
    if suspects.empty:
        return f"No part was accepted {when}.{ending}"
    where = f"in {file}" if file else f"in the run's {_CONTAINMENT}; --contain FILE writes them out"
    return (
        f"Contain the {len(suspects):,} parts that were accepted {when}, from {suspects.part_id.iloc[0]} to "
        f"{suspects.part_id.iloc[-1]}. They are listed {where}.{ending}"
    )
