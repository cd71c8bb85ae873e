"""Work out a plan from files: the part id, the time, and what to leave out or ask about."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gumflow.dataset.dataset import Dataset, load_dataset
from gumflow.dataset.joining import respelled
from gumflow.dataset.lag_search import find_lags
from gumflow.dataset.misleading import false_zeros, looks_like_id_name
from gumflow.dataset.scheme import Scheme, choose_scheme
from gumflow.dataset.sources import can_identify
from gumflow.dataset.timeline import date_and_clock, date_columns, lacks_times
from gumflow.drafting.bounds import propose_bounds
from gumflow.drafting.sparse import sparse_inputs
from gumflow.errors import InputError, listing, suggest
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.cells.times import is_clock, is_time
from gumflow.files.names import find_name, fold, match_names
from gumflow.files.reader import files_of, read_file, read_source
from gumflow.files.table import Request, Table
from gumflow.plan import Plan
from gumflow.plan.data import Data, Source
from gumflow.plan.plan import span

_TRAILING_NUMBER = r"(\d+)$"


@dataclass(frozen=True)
class Draft:
    plan: Plan
    dataset: Dataset
    remarks: dict[str, str] = field(default_factory=dict)
    """By a key under `data`, why it has its value."""
    ignored: dict[str, str] = field(default_factory=dict)
    """By column under `data.ignore`, the reason."""
    questions: list[str] = field(default_factory=list)
    """What the user has to look at."""


def draft_plan(wish: Plan) -> Draft:
    """Complete a plan that has only what the user said."""
    targets = [measurand.column for measurand in wish.measurands]
    request = Request(ids=list(filter(None, [wish.data.part_id])))
    tables = [read_source(source, request) for source in wish.data.sources]
    spelled = _spellings(tables, [*targets, *wish.data.ignore, *filter(None, [wish.data.part_id, wish.data.time])])
    wish = wish.model_copy(
        update={"measurands": [m.model_copy(update={"column": spelled[m.column]}) for m in wish.measurands]}
    )
    targets = [spelled[name] for name in targets]
    remarks: dict[str, str] = {}
    ignored = {spelled[name]: "as asked" for name in wish.data.ignore}
    part_id = spelled[wish.data.part_id] if wish.data.part_id else _find_id(tables, [*targets, *ignored])
    data = wish.data.model_copy(update={"part_id": part_id, "ignore": list(ignored)})
    data = data.model_copy(update={"sources": _with_own_ids(data.sources, tables, part_id, targets)})
    data = _with_trace_ids(_with_time(data, tables, targets, spelled, remarks), tables)
    dataset = load_dataset(wish.model_copy(update={"data": data}))
    zeros = {name: count for name, values in dataset.measurands.items() if (count := false_zeros(values))}
    if zeros:
        data = data.model_copy(update={"missing": {name: ["0"] for name in zeros}})
        dataset = load_dataset(wish.model_copy(update={"data": data}))
    questions = [
        f"{name!r} is exactly 0 for {count:,} parts, far from its other values. That is taken as "
        "'not measured'; if they are real, take it out of data.missing."
        for name, count in zeros.items()
    ]
    ignored |= {name: found.reason for name, found in dataset.suspects.items() if found.certain}
    too_empty, max_missing = sparse_inputs(dataset, data.max_missing)
    ignored |= too_empty
    data = data.model_copy(update={"max_missing": max_missing})
    measurands = []
    for measurand in wish.measurands:
        lower, upper = dataset.limits.get(measurand.column, (None, None))
        found = {"unit": dataset.units.get(measurand.column), "lower_limit": lower, "upper_limit": upper}
        found |= measurand.model_dump(exclude_none=True)
        if bounds := _bounds(found, dataset):
            told = " or ".join(f"{'below' if key == 'lower_bound' else 'above'} {at:g}" for key, at in bounds.items())
            questions.append(
                f"{measurand.column!r} seems unable to lie {told}, so no result will. If a part can, take "
                f"{' and '.join(bounds)} out."
            )
        measurands.append(found | bounds)
    data = data.model_copy(update={"ignore": list(ignored), "part_id": dataset.schema.part_id})
    plan = Plan.model_validate({"name": wish.name, "data": data, "measurands": measurands})
    if lags := {name: steps for name, steps in find_lags(dataset).items() if name not in ignored}:
        data = data.model_copy(update={"lags": lags})
        remarks["validation"] = "the measurands follow the inputs of earlier parts"
        questions.append(
            "The measurands follow the inputs of earlier parts, so the plan has data.lags. Measuring then needs the "
            "parts in order, and flags the first ones of each file."
        )
    scheme = Scheme("forward", remarks["validation"]) if lags else choose_scheme(dataset, plan)
    remarks["validation"] = scheme.reason
    plan = plan.model_copy(update={"data": data.model_copy(update={"validation": scheme.kind})})
    return Draft(plan, dataset, remarks, ignored, questions + _questions(dataset, ignored))


def _bounds(measurand: dict[str, Any], dataset: Dataset) -> dict[str, float]:
    """But for one that would leave no part within the limits."""
    bounds = propose_bounds(measurand["column"], measurand["unit"], dataset.measurands[measurand["column"]])
    lower, upper = span(measurand["lower_limit"], measurand["upper_limit"])
    return {key: at for key, at in bounds.items() if (at < upper if key == "lower_bound" else at > lower)}


def _spellings(tables: Sequence[Table], names: Sequence[str]) -> dict[str, str]:
    columns = list(dict.fromkeys(column for table in tables for column in table.frame))
    found = {name: find_name(name, columns) for name in names}
    for name in names:
        if found[name] is None:
            hint = suggest(name, columns) or f" There are {listing(map(repr, columns), 30)}."
            raise InputError(f"There is no column {name!r} in {listing(table.name for table in tables)}.{hint}")
    return {name: column for name, column in found.items() if column is not None}


def _find_id(tables: Sequence[Table], taken: Sequence[str]) -> str | None:
    """A column that all but surely names the parts. One that every file has goes first."""
    candidates: list[tuple[bool, bool, int, str]] = []
    for table in tables:
        for name, column in table.frame.items():
            if name in taken or name in table.doubts or is_time(column) or not can_identify(column):
                continue
            is_shared = len(tables) > 1 and all(find_name(name, other.frame.columns) for other in tables)
            is_named = looks_like_id_name(name) or fold(name) in ("part", "partid", "cycle", "shot")
            is_word = column.dtype == "str" and column.is_unique and not column.str.contains(r"[\s.]").any()
            if is_named or is_word or (is_shared and len({table.frame.shape[1] for table in tables}) > 1):
                candidates.append((not is_shared, not is_named, len(candidates), name))
    return min(candidates)[-1] if candidates else None


def _with_own_ids(
    sources: Sequence[Source], tables: Sequence[Table], part_id: str | None, targets: Sequence[str]
) -> list[Source]:
    """Where a file calls the id something else, find the column by its values."""
    holders = [(table, found) for table in tables if (found := find_name(part_id, table.frame.columns))]
    if not holders:
        return list(sources)
    known = identifiers_of(holders[0][0].frame[holders[0][1]])

    def holds_ids(column: pd.Series) -> bool:
        if not can_identify(column):
            return False
        shared = respelled(identifiers_of(column), known).isin(known).sum()
        return bool(2 * shared > min(len(known), len(column)))

    updated = []
    for source, table in zip(sources, tables, strict=True):
        if not find_name(part_id, table.frame.columns):
            names = [name for name, column in table.frame.items() if name not in targets and holds_ids(column)]
            if len(names) != 1:
                found = f"{listing(map(repr, names))} all fit" if names else "none holds the same ids"
                raise InputError(
                    f"{table.name} has no column {part_id!r} to join on, and of its columns {found}. "
                    "Name the id with --part-id, or rename the column."
                )
            # A Q-DAS file's id takes whatever name the plan gives it.
            if not (table.dialect.get("id_field") and names == ["part_id"]):
                source = source.model_copy(update={"part_id": names[0]})
        updated.append(source)
    return updated


def _with_time(
    data: Data, tables: Sequence[Table], targets: Sequence[str], spelled: dict[str, str], remarks: dict[str, str]
) -> Data:
    """The time that the user named, or else the first date of the process data."""
    process = [table for table in tables if not match_names(targets, table.frame.columns)] or tables
    if data.time is not None:
        table, time = (
            next(table for table in [*process, *tables] if spelled[data.time] in table.frame),
            spelled[data.time],
        )
    elif dates := [name for name in date_columns(process[0]) if name not in data.ignore]:
        table, time = process[0], dates[0]
        if time in table.doubts:
            remarks["time"] = f"not set: {table.doubts[time]}"
            return data
        if any(is_clock(column) and lacks_times(column) for _, column in table.frame.items()):
            remarks["time"] = "not set, as many times are 00:00:00: the order of the rows is used"
            return data
    else:
        return data
    time, clock = date_and_clock(table, time)
    return data.model_copy(update={"time": time, "clock": clock})


def _with_trace_ids(data: Data, tables: Sequence[Table]) -> Data:
    """For files named like cycle_00042.txt, find the id in the name."""
    traces = data.traces
    if traces is None or data.part_id is None:
        return data
    files = files_of(traces.path)
    stems = pd.Series([file.stem for file in files], dtype="str")
    known = next(identifiers_of(table.frame[data.part_id]) for table in tables if data.part_id in table.frame)
    if respelled(stems, known).isin(known).any() or len(files) == 1:
        return data
    if find_name(data.part_id, read_file(files[0], Request(traces.file_options())).frame.columns):
        return data
    return data.model_copy(update={"traces": traces.model_copy(update={"id_pattern": _TRAILING_NUMBER})})


def _questions(dataset: Dataset, ignored: dict[str, str]) -> list[str]:
    questions = [
        f"{name!r} {found.reason}. If it should be no input, list it under data.ignore."
        for name, found in dataset.suspects.items()
        if not found.certain
    ]
    if dataset.repeats:
        places = listing((f"{name!r} ({where})" for name, where in dataset.repeats.items()), 3)
        questions.append(
            f"Part ids are repeated: {places}. Training refuses this until data.duplicates is first or last."
        )
    numbers = [column.name for column in dataset.schema.columns if column.kind == "number"]
    for name in [*numbers, *dataset.measurands]:
        if name not in ignored and (is_text := split_numbers(dataset.parts[name])[1]).any():
            questions.append(
                f"{name!r} has text among its numbers, such as {dataset.parts[name][is_text].iloc[0]!r} "
                f"({dataset.where(name, np.flatnonzero(is_text))}). Training refuses this until the text is "
                "corrected or listed under data.missing."
            )
    return questions
