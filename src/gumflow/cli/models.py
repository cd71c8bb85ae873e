"""`gumflow models` and `gumflow promote`."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from gumflow.cli.console import AsJson, ModelName, say, say_json, say_table, set_up_logging


def models(
    history: Annotated[bool, typer.Option("--history", help="List promotions and rollbacks instead.")] = False,
    as_json: AsJson = False,
) -> None:
    """List all model versions."""
    set_up_logging()
    from gumflow.audit import registry
    from gumflow.audit.store import explained, open_store, store_exists

    if history:
        _tell_promotions(registry.promotions(open_store()), as_json)
        return
    with explained():
        versions = registry.list_versions(open_store()) if store_exists() else []
    if as_json:
        say_json([asdict(version) for version in versions])
    elif not versions:
        say("There is no model yet. `gumflow train` makes one.")
    else:
        rows = [
            [
                f"{v.name}/{v.version}",
                v.outcome,
                ", ".join(v.aliases),
                v.created[:16].replace("T", " "),
                v.run_id,
                v.summary,
            ]
            for v in versions
        ]
        say_table([["model", "outcome", "alias", "trained (UTC)", "run", "typical uncertainty"], *rows])


def _tell_promotions(promotions: list[dict[str, Any]], as_json: bool) -> None:
    rows = [
        [
            one["time"][:19].replace("T", " "),
            f"{one['name']}/{one['to']}",
            f"{one['from'] or ''}{' (rollback)' * one['rollback']}",
            one["user"],
            " ".join(one["reason"].split()),
        ]
        for one in promotions
    ]
    say_json(promotions) if as_json else say_table([["time (UTC)", "champion", "in place of", "by", "reason"], *rows])


def promote(
    model: ModelName, reason: Annotated[str, typer.Option(help="Why. The ledger keeps it, with who and when.")]
) -> None:
    """Make a released version the champion, or roll back to an earlier one."""
    set_up_logging()
    from gumflow.audit import registry
    from gumflow.audit.store import explained, open_store

    with explained():
        before, after = registry.promote(open_store(), model, reason)
    told = (
        "was the champion already"
        if before == after
        else "is the champion" + (f" in place of version {before}" if before else "")
    )
    say(f"Version {after} {told}.")
