"""The page of one part: what `trace` gives, as a statement of conformity."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from gumflow.audit import backwards, index, results
from gumflow.audit.ledger import Ledger, Pages
from gumflow.errors import CheckFailedError, GumflowError
from gumflow.gum.conformity import DECISIONS
from gumflow.gum.rounding import rounded, statement
from gumflow.instrument.channel import Channel
from gumflow.instrument.instrument import Instrument
from gumflow.line.model import Loaded
from gumflow.line.moments import result_before
from gumflow.line.tracing import History, moves, trace_part
from gumflow.portal import words
from gumflow.reports.summary import percent

_MOST_ROWS, _RESULTS, _VALUES, _PROMOTIONS = 2000, 3, 5, 20
_GRAVEST_FIRST = ("void", "reject", "doubt", "unsure", "inspect", "accept", "")


@dataclass(frozen=True)
class Row:
    """Of one measurand."""

    measurand: str
    channel: Channel | None
    virtual: dict[str, Any] | None
    physical: dict[str, Any] | None  # where that decides
    decision: str

    @property
    def unit(self) -> str:
        return str(self.virtual["unit"] if self.virtual else (self.channel and self.channel.measurand.unit) or "")

    @property
    def has_other_limits(self) -> bool:
        """Whether the version that the physical value was recorded for decided otherwise than this one would."""
        if not (self.physical and self.channel):
            return False
        [again] = self.channel.judge_physical(np.array([self.physical["value"]]), self.physical["u"])
        return bool((*DECISIONS, "")[again] != self.decision)

    @property
    def interval(self) -> str:
        assert self.virtual is not None
        size = min(self.virtual["expanded_u"], 2 * self.virtual["u"])
        ends = (statement(self.virtual[end], size).partition(" ")[0] for end in ("interval_low", "interval_high"))
        return " to ".join(ends)


@dataclass
class Section:
    """What one model says of the part."""

    name: str
    outcome: str
    """The final decision. Or "void" if a result is not recomputed, "doubt" for a part to contain, and "unsure" for an
    acceptance that may be of another part, or under other limits."""
    rows: list[Row]
    latest: dict[str, Any] | None
    instrument: Instrument | None
    others: list[dict[str, Any]]  # earlier results and values under this id, newest first
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def is_physical(self) -> bool:
        return all(row.physical for row in self.rows if row.decision)

    @property
    def earlier_decisions(self) -> set[str]:
        return {row["decision"] for found in self.others for row in found.get("results", [found])}

    @property
    def moves(self) -> list[tuple[dict[str, Any], list[tuple[str, str]]]]:
        """Each result of the latest measurement, with the steps from the typical part to it."""
        accounts, rows = (self.latest["contributions"], self.latest["results"]) if self.latest else ({}, [])
        return [(row, moves(account, row)) for row in rows if (account := accounts.get(row["measurand"]))]

    @property
    def rule(self) -> list[str]:
        return _rule(self.instrument, self.rows) if self.instrument else []


@dataclass(frozen=True)
class Statement:
    part_id: str
    sections: list[Section]
    is_shortened: bool

    @property
    def outcome(self) -> str:
        return min((section.outcome for section in self.sections), key=_GRAVEST_FIRST.index)


def spellings_of(pages: Pages, typed: str) -> list[str]:
    """Those that the ledger knows. A scanner may add a space or a line's end, and a person may not mind the case."""
    bare = typed.strip()
    time = bare.replace(" ", "T")
    spellings = dict.fromkeys((typed, bare, bare.upper(), bare.lower(), bare.lstrip("0"), time, f"{time}:00"))
    known = [one for one in spellings if one and "\0" not in one and index.last_rows_of(pages, one, 1)]
    return known or result_before(pages, time)


def statement_of(ledger: Ledger, pages: Pages, part_id: str, load: Callable[[str], Loaded]) -> Statement:
    rows = index.last_rows_of(pages, part_id, _MOST_ROWS)
    chosen = _deciding(rows)
    history = trace_part(part_id, chosen, ledger, load)
    if not (history.virtual or history.physical):
        raise CheckFailedError("The ledger's rows of this part belong to no result.")
    sections = [_section(pages, history, name, load) for name in sorted(history.final_decisions)]
    return Statement(part_id, sections, len(rows) == _MOST_ROWS or len(chosen) < len({row.entry for row in rows}))


def _deciding(rows: list[Any]) -> list[int]:
    """An id may have come thousands of times. These entries lead to the same final decisions as all do.

    Of each model they are the newest results and values, the last result of its last few versions, and for each
    measurand its last result, its last value, and the result that this value belongs to.
    """
    chosen, seen = set[int](), defaultdict[tuple[str, ...], set[int]](set)
    unpaired, versions = set[tuple[str, str]](), defaultdict[str, set[str]](set)
    for row in rows:
        name, is_virtual = str(row.subject).partition("/")[0], row.kind == results.KIND
        (of_kind := seen[name, row.kind]).add(row.entry)
        (of_measurand := seen[name, row.kind, row.measurand]).add(row.entry)
        if len(of_kind) <= (_RESULTS if is_virtual else _VALUES) or len(of_measurand) == 1:
            chosen.add(row.entry)
        if is_virtual and row.subject not in versions[name] and len(versions[name]) < _RESULTS:
            chosen.add(row.entry)
            versions[name].add(row.subject)
        if is_virtual and (name, row.measurand) in unpaired:
            chosen.add(row.entry)
            unpaired.remove((name, row.measurand))
        elif not is_virtual and len(of_measurand) == 1:
            unpaired.add((name, row.measurand))
    return sorted(chosen)


def _section(pages: Pages, history: History, name: str, load: Callable[[str], Loaded]) -> Section:
    virtual = [found for found in history.virtual if found["model"].partition("/")[0] == name]
    physical = [found for found in history.physical if found["model"] == name]
    latest, instrument = virtual[-1] if virtual else None, None
    with suppress(GumflowError):  # the result's `problem` says why
        instrument = load(
            (pages.entry(latest["entry"]).facts["bundle"] or latest["model"]) if latest else name
        ).instrument
    channels = {channel.measurand.column: channel for channel in (instrument.channels if instrument else ())}
    given = {row["measurand"]: row for found in virtual for row in found["results"]}
    read = {row["measurand"]: row for row in physical if row["measurand"] in history.decided_physically.get(name, ())}
    decisions = history.final_decisions[name]
    rows = [
        Row(column, channels.get(column), given.get(column), read.get(column), decisions.get(column, ""))
        for column in dict.fromkeys([*decisions, *channels])
    ]
    others = [*virtual[:-1], *(row for row in physical if row is not read.get(row["measurand"]))]
    others.sort(key=lambda found: -found["entry"])
    section = Section(name, history.final_part_decisions[name], rows, latest, instrument, others)
    section.problems = list(dict.fromkeys(f"{one['model']}: {one['problem']}" for one in virtual if one["problem"]))
    if section.problems:
        section.outcome = "void"
    elif name in history.in_doubt:
        section.outcome = "doubt"
    is_reused = name in history.reused
    section.cautions = [*_about_results(section, is_reused), *_about_version(pages, section)]
    is_of_either = is_reused and "reject" in section.earlier_decisions and not section.is_physical
    if section.outcome == "accept" and (is_of_either or not instrument or any(row.has_other_limits for row in rows)):
        section.outcome = "unsure"
    return section


def _about_results(section: Section, is_reused: bool) -> Iterator[str]:
    if section.instrument and section.instrument.schema.part_id is None:
        yield "This model has no part ids. The number is that of a row, in the last file that had such a row."
    if is_reused:
        yield (
            "This id came more than once, with other process data. The statement is about the last of these parts, "
            "so check that the one in hand is that one."
        )
    if "reject" in section.earlier_decisions and section.outcome != "reject":
        yield "An earlier result under this id was a rejection."
    elif "inspect" in section.earlier_decisions and section.outcome == "accept" and not section.is_physical:
        yield "An earlier result under this id asked for a physical measurement."
    if not (section.instrument or section.problems):
        yield "No champion can be loaded, so the limits and the other measurands are not known."
    for row in section.rows:
        if row.physical and section.latest and row.physical["entry"] < section.latest["entry"]:
            yield (
                f"The virtual result of {row.measurand} came after its physical value, and may have been corrected "
                "by it. So their agreement is no test of the model."
            )
        if row.has_other_limits:
            yield f"The physical value of {row.measurand} was judged under other limits or rules than those below."


def _about_version(pages: Pages, section: Section) -> Iterator[str]:
    """Where a decision rests on a version that was not in service, or was taken out of it."""
    if not section.latest or section.is_physical:
        return
    label, number = section.latest["model"], section.latest["entry"]
    version, then = int(label.partition("/")[2]), backwards.newest(pages, "promotion", section.name, number)
    if then and then.facts["to"] != version:
        yield f"{label} was not the champion when it measured this part."
    for entry in map(backwards.checked, islice(pages.entries("promotion", section.name, number), _PROMOTIONS)):
        if entry.facts["rollback"] and entry.facts["to"] < version <= entry.facts["from"]:
            yield f"{label} was rolled back on {words.when(entry.time)}, for the reason “{entry.facts['reason']}”."
            return


def _rule(instrument: Instrument, rows: list[Row]) -> list[str]:
    limited = [channel for channel in instrument.channels if channel.measurand.has_limits]
    if not limited:
        return ["The plan gives no limits, so conformity is not judged."]
    rule, coverage = limited[0].rule, percent(limited[0].coverage, None)
    least = percent(rule.probability, None)
    sentences = {
        "probability": f"By conformance probability (ISO 14253-1:2017). A part is accepted if it is within its limits "
        f"with a probability of at least {least}, and rejected if it is beyond one of them with that probability.",
        "guard_band": f"By guard bands (ISO 14253-1:2013). A part is accepted if its {coverage} coverage interval lies "
        "within the limits, and rejected if it lies wholly outside.",
        "simple": "Simple acceptance (JCGM 106, 8.2). A part is accepted if its value lies within the limits, and "
        "rejected if it does not. The uncertainty is not taken into account.",
    }
    told = [sentences[rule.rule]]
    told += [
        f"To keep the escape rate down, accepting {channel.measurand.column} on a virtual value also takes a "
        f"conformance probability of {words.probability(channel.least_p_conform)}."
        for channel in limited
        if channel.least_p_conform
    ]
    if len(limited) > 1 and instrument.revision > 1 and rule.rule == "probability":
        told.append("The same is asked of the probability that all measurands are within their limits at once.")
    told.append(
        "A part that is not decided, or is unlike the training parts, is measured physically, and that is final."
    )
    for row in rows:
        if row.physical and row.decision:
            value, u = f"physical value of {row.measurand}", f"{rounded(row.physical['u'])} {row.unit}".rstrip()
            told.append(
                f"The {value} is judged by the same rule, with u = {u}."
                if row.physical["u"]
                else f"The gauge's uncertainty is not declared, so the {value} alone decides."
            )
    return told
