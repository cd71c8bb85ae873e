import numpy as np
import pandas as pd
import pytest
import yaml

from gumflow.data.reading import read_file
from gumflow.data.table import Request
from gumflow.plan import load_plan
from gumflow.plan.data import Reading


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, with a source's keys."""

    def read(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(tmp_path / name, Request(Reading(**options)))

    return read


@pytest.fixture
def shots():
    """Forty simulated parts."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "serial": [f"{number:04d}" for number in range(1, 41)],
            "made": pd.date_range("2024-03-13 08:00", periods=40, freq="min"),
            "cavity": rng.choice(["A", "B"], 40),
            "temp": rng.normal(220, 2, 40).round(2),
            "pressure": rng.normal(900, 30, 40).round(1),
        }
    )
    return frame.assign(length=(50 + 0.01 * (frame["temp"] - 220) + rng.normal(0, 0.02, 40)).round(4))


@pytest.fixture
def plan_of(tmp_path):
    """Write files, from frames or text, and a plan whose sources they are unless it names others."""

    def plan_of(files, measurands=("length",), **data):
        for name, content in files.items():
            path = tmp_path / name
            path.parent.mkdir(exist_ok=True)
            if isinstance(content, str):
                path.write_text(content, encoding="utf-8")
            else:
                writers = {".csv": content.to_csv, ".xlsx": content.to_excel, ".parquet": content.to_parquet}
                writers[path.suffix](path, index=False)
        document = {
            "name": "test",
            "data": {"sources": [{"path": name} for name in files]} | data,
            "measurands": [{"column": m} if isinstance(m, str) else m for m in measurands],
        }
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump(document))
        return load_plan(tmp_path / "plan.yaml")

    return plan_of
