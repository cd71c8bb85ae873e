"""A loaded model, as Python programs use it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gumflow.audit import registry, results, sources
from gumflow.audit.bundle import unpacked
from gumflow.audit.ledger import Ledger
from gumflow.audit.seal import read_seal
from gumflow.audit.store import explained, open_ledger, open_store
from gumflow.data.parts import Parts, parts_from_dict, parts_from_frame
from gumflow.errors import InputError
from gumflow.instrument.instrument import Instrument


class Loaded:
    """An instrument with where it came from, and the ledger that its results go to."""

    def __init__(self, reference: str) -> None:
        self._ledger: Ledger | None = None
        self.bundle = str(Path(reference).resolve()) if sources.is_bundle(reference) else None
        if self.bundle:
            with unpacked(Path(reference)) as folder:
                self.instrument: Instrument = registry.load_sealed(folder, reference)
                self.run_id: str = read_seal(folder).manifest["run_id"]
            return
        store = open_store()
        with explained():
            version = registry.resolve(store, reference)
            self.instrument, self.run_id, self._ledger = (
                registry.load_version(store, version),
                version.run_id,
                store.ledger,
            )

    @property
    def ledger(self) -> Ledger:
        self._ledger = self._ledger or open_ledger()
        return self._ledger

    def measure_and_record(self, parts: Parts, via: str) -> pd.DataFrame:
        table = self.instrument.measure(parts)
        with self.ledger.writing() as pages:
            facts = {"run_id": self.run_id, "via": via, "bundle": self.bundle}
            results.append_results(pages, self.instrument.label, parts, table, facts)
        return table


class Model:
    """One version of a virtual measurement model. `gumflow.load` returns it."""

    def __init__(self, reference: str) -> None:
        self._loaded = Loaded(reference)
        self._instrument = self._loaded.instrument
        self.name: str = self._instrument.name
        self.version: int = self._instrument.version
        self.run_id: str = self._loaded.run_id

    def __repr__(self) -> str:
        return f"<gumflow model {self._instrument.label}>"

    def measure(
        self,
        parts: pd.DataFrame | Mapping[str, Any],
        *,
        traces: pd.DataFrame | None = None,
        record: bool = False,
    ) -> pd.DataFrame:
        """The result table: one row per part and measurand, in the order of the parts.

        `parts` is a table of process data, or a dict for one part. With `record`, inputs and results
        go into the ledger before they are returned.
        """
        read = self._parts(parts, traces)
        return self._loaded.measure_and_record(read, "Python") if record else self._instrument.measure(read)

    def cdf(
        self, parts: pd.DataFrame | Mapping[str, Any], *, traces: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Each part's distribution function, as columns part_id, measurand, probability and value."""
        return self._instrument.cdf(self._parts(parts, traces))

    def _parts(self, parts: object, traces: pd.DataFrame | None) -> Parts:
        if isinstance(parts, pd.DataFrame):
            return parts_from_frame(parts, self._instrument.schema, traces)
        if isinstance(parts, Mapping | pd.Series):
            return parts_from_dict(dict(parts), self._instrument.schema, traces)
        raise InputError(
            f"Give the parts as a DataFrame, or one part as a dict, not as {type(parts).__name__}."
        )
