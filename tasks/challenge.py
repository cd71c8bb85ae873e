"""The task that compares a challenger with the champion."""

import numpy as np
import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from gumflow.audit import snapshot
from gumflow.dataset.dataset import Dataset
from gumflow.instrument.channel import Channel
from gumflow.instrument.inputs import Inputs
from gumflow.line.model import Loaded
from gumflow.monitoring.challenge import FEWEST_PARTS, duel
from gumflow.reports.summary import MeasurandSummary
from gumflow.tasks.documentation import Documentation
from gumflow.tasks.formulation import Formulation
from gumflow.tasks.measurand import folder_names


@task(name="Comparison", cache_policy=NO_CACHE, persist_result=False)
def challenge(champion: Loaded, formulation: Formulation, documentation: Documentation) -> tuple[bool, list[str]]:
    """Whether the challenger is shown not to be worse in any measurand, and why.

    It is judged by its validation folds, which were fitted before its final fit and without the parts that
    they predict. The champion is judged on parts that are new to it, or else by its own validation folds.
    """
    with champion.files(snapshot.PLAN, "formulation", "validation") as folder:
        plan, old, _ = snapshot.read_snapshot(folder)
        validated = {
            m.column: pd.read_parquet(folder / f"validation/{name}/predictions.parquet")
            for m, name in zip(plan.measurands, folder_names(plan), strict=True)
        }
    challengers = {summary.measurand.column: summary for summary in documentation.summary.measurands}
    verdicts = [
        _compare(champion, channel, old, validated[name], formulation.dataset, challengers[name])
        if (name := channel.measurand.column) in challengers
        else (False, f"{name}: the challenger does not measure it.")
        for channel in champion.instrument.channels
    ]
    return all(fine for fine, _ in verdicts), [words for _, words in verdicts]


def _compare(
    champion: Loaded,
    channel: Channel,
    old: Dataset,
    validated: pd.DataFrame,
    new: Dataset,
    challenger: MeasurandSummary,
) -> tuple[bool, str]:
    name, schema = channel.measurand.column, champion.instrument.schema
    table = challenger.validation[~challenger.validation.gross_error]
    seen = np.isfinite(old.measurands[name])
    # Without ids, a part is known by its value.
    known = (
        table.part_id.isin(np.array(old.part_ids)[seen])
        if schema.part_id
        else table.physical.isin(old.measurands[name])
    )
    fresh, which = table[~known], "that are new to the champion"
    if len(fresh) >= FEWEST_PARTS and all(column in new.schema.inputs for column in schema.inputs):
        moments = channel.moments(Inputs.of(new.inputs.iloc[fresh.row][schema.input_index], schema))
        both = fresh.assign(value_champion=moments.mean, u_champion=channel.scale * np.sqrt(moments.variance))
    else:
        both, which = (
            table.merge(validated, on=["part_id", "physical"], suffixes=("", "_champion")),
            "that both held out in validation",
        )
    if len(both) < FEWEST_PARTS:
        return (
            False,
            f"{name}: only {len(both)} parts are known on which neither model was fitted, too few to compare them.",
        )
    y, *columns = (both[key].to_numpy() for key in ("physical", "value_champion", "u_champion", "value", "u"))
    result = duel(y, (columns[0], columns[1]), (columns[2], columns[3]))
    return not result.worse, (
        f"{name}: the challenger is {'worse' if result.worse else 'not worse'}. On {result.parts:,} parts {which}, "
        f"its CRPS is {result.challenger:.3g}, and the champion's {result.champion:.3g}."
    )
