"""The SHA-256 of a table's content, whatever format it came from."""

import hashlib
import json

import numpy as np
import pandas as pd


def content_hash(*frames: pd.DataFrame | None) -> str:
    """Hash names, types and cells. The order of the rows counts; that of the columns does not."""
    digest = hashlib.sha256(b"gumflow table 1")
    for frame in frames:
        if frame is None:
            continue
        digest.update(json.dumps(frame.shape).encode())
        for name in sorted(frame.columns):
            kind, content = _content(frame[name].dropna())
            digest.update(json.dumps([name, kind, len(content)]).encode())
            digest.update(np.packbits(frame[name].isna().to_numpy()).tobytes())
            digest.update(content)
    return digest.hexdigest()


def _content(filled: pd.Series) -> tuple[str, bytes]:
    if filled.empty:
        return "empty", b""
    if filled.dtype.kind == "M":
        kind = "local time" if filled.dt.tz is None else "UTC"
        return kind, filled.dt.as_unit("us").astype("int64").to_numpy().astype("<i8").tobytes()
    if filled.dtype.kind in "fiu":
        # Adding zero makes -0 and 0 the same.
        return "number", (filled.to_numpy(float) + 0.0).astype("<f8").tobytes()
    codes, distinct = pd.factorize(filled)
    return "text", json.dumps(distinct.tolist()).encode() + codes.astype("<i8").tobytes()
