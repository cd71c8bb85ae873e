"""The task that judges a model in service, by its recent inputs and its audited parts."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from gumflow.audit import results, snapshot
from gumflow.audit.recording import Recording
from gumflow.files.writing import write_table
from gumflow.instrument.channel import Channel
from gumflow.line import states
from gumflow.line.model import Loaded
from gumflow.line.readings import refresh
from gumflow.monitoring import verdict
from gumflow.monitoring.drift import FEWEST_PARTS, compare_inputs
from gumflow.monitoring.feedback import Reading, State, follow
from gumflow.monitoring.sequential import HORIZON, threshold
from gumflow.reports import charts
from gumflow.tasks.notes import write_note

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


@task(name="Monitoring", cache_policy=NO_CACHE, persist_result=False)
def watch(run: Recording, loaded: Loaded) -> Monitoring:
    instrument, settings = loaded.instrument, loaded.instrument.monitoring
    with loaded.ledger.writing() as pages:
        standing = refresh(pages, instrument)
    with loaded.ledger.reading() as pages:
        batches = results.recent_batches(pages, instrument.label, settings.recent_parts)
        readings, events = (states.read_readings(pages, instrument.label), states.read_events(pages, instrument.label))

    changes, recent, unfamiliar = [], pd.DataFrame(), 0.0
    if batches:
        recent = pd.concat([batch.parts.inputs for batch in batches]).tail(settings.recent_parts)
        unfamiliar = (
            1
            - pd.concat([batch.results.in_domain for batch in batches])
            .tail(len(recent) * len(instrument.channels))
            .mean()
        )
    if len(recent) >= FEWEST_PARTS:
        with loaded.files(snapshot.STATISTICS) as folder:
            changes = compare_inputs(json.loads((folder / snapshot.STATISTICS).read_bytes()), recent)
    findings, figures, measurands = verdict.on_inputs(changes, len(recent), unfamiliar), {}, {}

    for number, channel in enumerate(instrument.channels, 1):
        name = channel.measurand.column
        own, state = sorted(readings[name].values(), key=lambda r: r.position), standing.states.get(name)
        since = [reading for reading in own if reading.position >= max(events, default=0)]
        findings += verdict.on_residuals(state or State.fresh(channel), since, settings.false_alarm)
        measurands[name] = (state.summary(standing.measured) if state else {}) | _coverages(since)
        history = _history(channel, own, events, settings.false_alarm)
        if len(history):
            write_table(history, run.path(f"readings-{number}.csv"))
            images = charts.control_charts(history, threshold(settings.false_alarm), events)
            figures[f"{name}: errors before correction. The band is ±2 u; values beyond ±12 are drawn at the edge."] = (
                images["residuals"]
            )
            figures[
                f"{name}: sequential tests on audited parts. A stable process raises an alarm within {HORIZON} of them "
                f"with a probability of at most {100 * settings.false_alarm:g} %."
            ] = images["sums"]
        run.log(
            metrics={
                f"{number}/{key}" if len(instrument.channels) > 1 else key: value
                for key, value in measurands[name].items()
            }
        )
    if changes:
        figures["Recent inputs against training. Red ones moved: by enough to matter, and significantly."] = (
            charts.input_changes(changes)
        )

    ranked = sorted(findings, key=lambda finding: -verdict.VERDICTS.index(finding.verdict))
    found = Monitoring(
        instrument.label,
        ranked[0].verdict,
        [finding.words for finding in ranked],
        not any(finding.for_want_of_data for finding in findings),
        [change.input for change in changes if change.moved],
        measurands,
        run.run_id,
    )
    run.write_json("monitoring.json", asdict(found) | {"inputs": [asdict(change) for change in changes]})
    tables = {f"State of {name}": figures_of for name, figures_of in measurands.items()}
    write_note(
        run,
        f"{instrument.label} monitored",
        found.verdict,
        _HEADINGS[found.verdict],
        found.reasons,
        bad=found.verdict == "invalid",
        figures=figures,
        tables=tables,
    )
    return found


def _coverages(readings: list[Reading]) -> dict[str, float]:
    """Of the intervals as they were given. Doubtful parts are no fair sample, so they stand apart."""
    found: dict[str, float] = {}
    for kind, unbiased in (("audited", True), ("doubtful", False)):
        held = [reading.held for reading in readings if reading.unbiased == unbiased]
        found |= {kind: len(held)} | ({f"coverage_of_{kind}": sum(held) / len(held)} if held else {})
    return found


def _history(channel: Channel, readings: list[Reading], events: list[int], false_alarm: float) -> pd.DataFrame:
    rows = []
    for step, state in follow(channel, readings, events, false_alarm):
        if isinstance(step, Reading):
            error, u = state.error_of(step)
            known = {key: getattr(step, key) for key in ("part_id", "position", "physical", "value", "u", "unbiased")}
            sums = {key: getattr(state.tests, key) for key in ("upward", "downward", "missing")}
            level = state.summary(step.position)["bias_correction"] / channel.typical_u
            rows.append(known | {"residual": error / u, "level": level} | sums)
    return pd.DataFrame(rows)
