"""The page of one model: its parts over time, its feedback, and what waits for the measuring room."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gumflow.audit import backwards, results
from gumflow.audit import seal as seals
from gumflow.audit.index import Place
from gumflow.audit.ledger import END, Entry, Pages
from gumflow.audit.store import Store
from gumflow.errors import CheckFailedError, InputError
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.channel import Channel
from gumflow.instrument.drift import Group
from gumflow.instrument.instrument import Instrument
from gumflow.line import recent, states
from gumflow.line.model import Loaded
from gumflow.monitoring import verdict
from gumflow.monitoring.feedback import State, fresh_states
from gumflow.portal.charts import Chart
from gumflow.portal.status import Status, promotions_before, versions_in_use

SIZES = (200, 1000, recent.MOST_PARTS)
_EVENTS, _READINGS, _STATES, _LISTED = 20, 1000, 100, 10
_FINDINGS = "monitoring.json"


@dataclass(frozen=True)
class Choice:
    measurand: str | None
    group: str | None  # as `event --about` takes it
    parts: int
    before: Place | None


@dataclass
class View:
    """What is empty here could not be read, or does not exist yet."""

    status: Status
    choice: Choice
    instrument: Instrument | None = None
    channel: Channel | None = None
    groups: tuple[Group, ...] = ()
    reasons: list[str] = field(default_factory=list)  # of the last verdict
    findings: list[str] = field(default_factory=list)  # on the physical values that came after it
    is_verdict_older: bool = False  # than the last physical values or event
    history: list[Entry] = field(default_factory=list)  # promotions and events, newest first
    period: tuple[str, str] | None = None
    earlier: Place | None = None
    values: Chart | None = None
    errors: Chart | None = None
    by_group: list[dict[str, Any]] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)
    waiting: list[dict[str, Any]] | None = None


def model_view(store: Store, pages: Pages, status: Status, choice: Choice, load: Callable[[str], Loaded]) -> View:
    view, name = View(status, choice), status.name
    with status.noting():
        if version := status.champion or max(status.runs, default=None):
            view.instrument = load(f"{name}/{version}").instrument
    if view.instrument:
        _choose(view, view.instrument)
    with status.noting():
        _show_parts(pages, view)
    with status.noting():
        if status.verdict:
            view.reasons = _reasons(store, pages, status.verdict.run_id)
    with status.noting():
        if view.instrument and view.channel:
            _show_feedback(pages, view, view.instrument, view.channel)
    return view


def _choose(view: View, instrument: Instrument) -> None:
    fresh, choice = fresh_states(instrument), view.choice
    if (state := fresh.get(choice.measurand or next(iter(fresh)))) is None:
        raise InputError(f"{instrument.label} has no measurand {choice.measurand!r}.")
    view.channel, view.groups = state.channel, state.drift.groups
    if choice.group and choice.group not in [group.selector for group in view.groups]:
        raise InputError(f"{instrument.label} does not tell the parts of {choice.group!r} apart.")


def _show_parts(pages: Pages, view: View) -> None:
    status, choice = view.status, view.choice
    until = choice.before.entry + 1 if choice.before else END
    promotions = promotions_before(pages, status.name, until)
    versions = versions_in_use(status, promotions)
    events = islice(backwards.entries(pages, states.EVENT, versions, until), _EVENTS)
    view.history = sorted([*promotions, *events], key=lambda entry: -entry.number)[:_EVENTS]
    labels = list(dict.fromkeys(name for group in view.groups for name in group.names))
    found = recent.recent(pages, versions, choice.before, choice.parts, labels)
    status.count(found)
    if found.rows.empty:
        return
    view.period, view.earlier = (found.rows.time.iloc[0], found.rows.time.iloc[-1]), found.earlier
    rows = found.rows.assign(physical=recent.physical_values(pages, status.name, found.rows))
    rows["held"] = (rows.interval_low <= rows.physical) & (rows.physical <= rows.interval_high)
    members = {one.selector: (found.labels[list(one.names)] == list(one.levels)).all(axis=1) for one in view.groups}
    chosen = rows[members[choice.group]] if choice.group in members else rows
    channels = view.instrument.channels if view.instrument else ()
    view.waiting = _waiting(recent.waiting(pages, status.name, chosen, channels))
    if view.channel is None:
        return
    is_own = rows.measurand == view.channel.measurand.column
    view.by_group = [_figures(None, rows[is_own])]
    view.by_group += [_figures(one, rows[is_own & members[one.selector]]) for one in view.groups]
    if len(own := chosen[is_own[chosen.index]]):
        view.values = _values_chart(own, view.channel, view.history, found)
        view.readings = own.dropna(subset="physical").tail(_LISTED)[::-1].to_dict("records")


def _waiting(rows: pd.DataFrame) -> list[dict[str, Any]]:
    parts: dict[int, dict[str, Any]] = {}
    for row in rows[["part", "part_id", "time", "measurand", "reason"]].itertuples():
        own = parts.setdefault(row.part, {"id": row.part_id, "time": row.time, "measurands": [], "reasons": {}})
        own["measurands"].append(row.measurand)
        own["reasons"][row.reason or "the risks of its measurands add up to too much"] = None
    return list(parts.values())


def _figures(group: Group | None, rows: pd.DataFrame) -> dict[str, Any]:
    errors = (rows.physical - rows.value).dropna()
    figures = {"group": group, "parts": len(rows), "read": len(errors), "held": int(rows.held.sum())}
    return figures | recent.decisions_of(rows) | {"error": float(errors.median()) if len(errors) else None}


def _values_chart(rows: pd.DataFrame, channel: Channel, history: list[Entry], among: recent.Recent) -> Chart:
    limits = dict(zip(("lower limit", "upper limit"), channel.measurand.limits, strict=True))
    limits = {text: limit for text, limit in limits.items() if np.isfinite(limit)}
    ends = np.concatenate([rows.interval_low, rows.interval_high, rows.physical])
    chart = Chart.around(among.rows.part, ends, list(limits.values()), 300)
    size = " few" * (len(rows) <= 400)
    chart.bars(f"interval{size}", rows.part, rows.interval_low, rows.interval_high)
    chart.dots(f"virtual{size}", rows.part, rows.value)
    chart.dots("held", rows.part[rows.held], rows.physical[rows.held])
    chart.dots("missed", rows.part[~rows.held], rows.physical[~rows.held])
    for text, limit in limits.items():
        chart.rule(limit, text)
    parts = among.parts
    # A part's own time may also be a count.
    is_dated = bool(parts.made.between(6.3e8, 4.1e9).all())
    chart.label_along(
        parts.part.tolist(),
        lambda at: (
            f"made {datetime.fromtimestamp(parts.made.iloc[at], UTC):%Y-%m-%d %H:%M}"
            if is_dated
            else parts.time.iloc[at][:16].replace("T", " ")
        ),
    )
    for number, entry in enumerate(history[::-1], 1):
        if among.earlier is None or entry.number > parts.entry.iloc[0]:
            chart.mark((parts.entry < entry.number).sum() - 0.5, str(number))
    return chart


def _show_feedback(pages: Pages, view: View, instrument: Instrument, channel: Channel) -> None:
    label, last = instrument.label, view.status.verdict
    if (entry := backwards.newest(pages, states.KIND, label)) is None:
        return
    if last is None or entry.time > last.time:
        view.is_verdict_older = True
        measured = results.measured_after(backwards.newest(pages, results.KIND, label))
        own = [one for one in states.states_in(pages, instrument, entry).values() if isinstance(one, State)]
        view.findings = [finding.words for state in own for finding in verdict.on_readings(state, measured)]
    steps = states.recent_steps(pages, label, _READINGS * len(instrument.channels), _STATES)
    steps = steps[(steps.measurand == channel.measurand.column) & steps.event.isna()]
    for at, group in enumerate(view.groups):
        if group.selector == view.choice.group:
            steps = steps.loc[[at in groups for groups in steps.groups]]
    if len(steps):
        view.errors = _errors_chart(steps, channel)


def _errors_chart(steps: pd.DataFrame, channel: Channel) -> Chart:
    errors, held = steps.physical - steps.value, steps.held.astype(bool)
    # The level is stored in the u of a normal distribution with as wide an interval.
    reach = (channel.calibration or Calibration()).shape.reach(channel.coverage) / ndtri((1 + channel.coverage) / 2)
    chart = Chart.around(steps.position, errors, [0.0], 220)
    chart.dots("held", steps.position[held], errors[held])
    chart.dots("missed", steps.position[~held], errors[~held])
    chart.line("correction", steps.position, steps.level * steps.u * reach)
    chart.label_along(steps.position.tolist(), lambda at: f"part no. {steps.position.iloc[at] + 1:,}")
    return chart


def _reasons(store: Store, pages: Pages, run_id: str) -> list[str]:
    entry = backwards.newest(pages, "seal", run_id)
    with store.files(store.run(run_id), _FINDINGS, seals.FILE) as folder:
        seal = seals.read_seal(folder)
        if entry is None or entry.facts["sha256"] != seal.sha256 or seal.problems(folder, _FINDINGS):
            raise CheckFailedError(f"The monitoring run {run_id} does not match its seal.")
        reasons: list[str] = json.loads((folder / _FINDINGS).read_bytes())["reasons"]
    return reasons
