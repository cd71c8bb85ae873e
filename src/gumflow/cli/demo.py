"""`gumflow demo`: the main job, on a simulated line."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gumflow.cli.console import Verbose, say, say_table, set_up_logging
from gumflow.cli.train import run_training, tell
from gumflow.errors import CheckFailedError, InputError

if TYPE_CHECKING:
    from gumflow.simulation.moulding import Line

_HISTORY, _MEASURED_EVERY, _NEW = 3000, 5, 500
_SHORT_SHOTS = 0.01
_PLAN = """\
# A simulated injection-moulding line. No real machine stands behind this data.
name: demo-housing
data:
  sources: [{{path: process.csv}}, {{path: measurements.csv}}]
  part_id: serial
  time: produced_at
measurands:
  - column: length
    unit: mm
    lower_limit: {lower}
    upper_limit: {upper}
    reference: {{budget: cmm.yaml}}
"""


def write_line(folder: Path) -> "Line":
    """Write the process data and measurements of past and of new parts, and return the truth of the new ones."""
    from gumflow.files.writing import write_table
    from gumflow.simulation.moulding import simulate

    history, new = (
        simulate(_HISTORY, short_shots=_SHORT_SHOTS),
        simulate(_NEW, first=_HISTORY, short_shots=_SHORT_SHOTS),
    )
    for line, process, measurements in ((history, "process", "measurements"), (new, "new_parts", "new_measurements")):
        write_table(line.process, folder / f"{process}.csv")
        write_table(line.with_lengths(_MEASURED_EVERY)[["serial", "length"]].dropna(), folder / f"{measurements}.csv")
    return new


def demo(
    folder: Annotated[Path, typer.Option(help="Where the demo's files go.")] = Path("gumflow-demo"),
    verbose: Verbose = False,
) -> None:
    """Train a model on a simulated moulding line, and measure new parts with it."""
    set_up_logging(verbose)
    import pandas as pd

    from gumflow.gum.rounding import rate, statement
    from gumflow.simulation import moulding

    plan = folder / "plan.yaml"
    try:
        if (
            folder.exists()
            and any(folder.iterdir())
            and not (plan.exists() and "demo-housing" in plan.read_text("latin-1"))
        ):
            raise InputError(f"{folder} holds other files than the demo's. Choose another with --folder.")
        folder.mkdir(parents=True, exist_ok=True)
        plan.write_text(_PLAN.format(lower=moulding.LOWER_LIMIT, upper=moulding.UPPER_LIMIT))
        (folder / "cmm.yaml").write_bytes(Path(__file__).with_name("demo_cmm.yaml").read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    new = write_line(folder)
    say(
        f"A simulated moulding line made {_HISTORY:,} housings, and one in {_MEASURED_EVERY} was measured. "
        f"See {folder}/.\nOne in {1 / _SHORT_SHOTS:.0f} is a short shot that no sensor shows, which gumflow is not "
        f"told.\n"
    )

    training = run_training(plan, [], verbose)
    tell(training, advise=False)
    if not training.released:
        raise typer.Exit(CheckFailedError.exit_status)

    from gumflow.line.measuring import measure_files

    output = folder / "results.csv"
    measuring = measure_files(
        f"{training.name}/{training.version}", [folder / "new_parts.csv"], output, None, None, via="demo"
    )
    say("\n" + "\n".join(measuring.sentences()) + "\n")
    results = pd.read_csv(output, keep_default_na=False)
    rows = [
        [row.part_id, f"({statement(row.value, row.expanded_u)}) mm", f"{row.p_conform:.3f}", row.decision, row.reason]
        for row in results[results.in_domain].groupby("decision").head(2).itertuples()
    ]
    say_table([["part", "length ± U", "p_conform", "decision", "reason"], *rows])
    held = ((results.interval_low <= new.length) & (new.length <= results.interval_high)).mean()
    bad = (new.length < moulding.LOWER_LIMIT) | (new.length > moulding.UPPER_LIMIT)
    accepted = (results.decision == "accept").to_numpy()
    say(
        f"\nThe simulation knows the truth. The intervals held {100 * held:.1f} % of these lengths, and "
        f"{(bad & accepted).sum()} of the {accepted.sum()} accepted parts are bad.\n"
        f"Escape rate: stated {rate(measuring.escape_rate or 0)}, at most "
        f"{rate(training.metrics['length']['escape_rate_high'])} by validation, and truly "
        f"{rate(new.true_risk()[accepted].mean())}."
    )
    say("Next: `gumflow ui` shows the run as an auditor sees it; `gumflow init --help` starts on your own data.")
