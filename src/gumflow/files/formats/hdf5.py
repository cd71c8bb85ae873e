"""HDF5, which MATLAB 7.3 and netCDF 4 are too. Links to other files are not followed."""

import io
from collections import defaultdict
from functools import partial
from typing import Any

import h5py
import numpy as np

from gumflow.errors import InputError
from gumflow.files.formats.channels import Channel, group_table
from gumflow.files.table import Request, Table


def read(name: str, data: bytes, request: Request) -> Table:
    groups: dict[str, list[Channel]] = defaultdict(list)

    def collect(path: str, node: Any) -> None:
        if "pandas_type" in node.attrs:
            raise InputError(f"{name} is a store of pandas, in a layout of its own. Save the frame as Parquet.")
        if not isinstance(node, h5py.Dataset) or path.startswith("#"):  # MATLAB's own bookkeeping.
            return
        folder, _, title = path.rpartition("/")
        is_plain = not (node.external or node.is_virtual or h5py.check_ref_dtype(node.dtype))
        is_plain = (
            is_plain and _word(node.attrs.get("MATLAB_class")) != "char" and "MATLAB_object_decode" not in node.attrs
        )
        shape = (node.shape or ()) if is_plain else ()
        for field in node.dtype.names or ():
            kind = node.dtype[field]
            groups[path].append(Channel(field, (*shape, *kind.shape), partial(node.__getitem__, field), kind.itemsize))
        if not node.dtype.names:
            unit = _word(node.attrs.get("units", node.attrs.get("unit")))
            groups[folder or "/"].append(Channel(title, shape, partial(_values, node), node.dtype.itemsize, unit))

    try:
        with h5py.File(io.BytesIO(data)) as file:
            file.visititems(collect)
            return group_table(name, groups, request, "hdf5")
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be opened as HDF5. Is it complete? ({error})") from None


def _values(node: Any) -> Any:
    """With netCDF's conventions for empty and packed values."""
    values, about = node[()], node.attrs
    if values.dtype.kind not in "fiu":
        return values
    for key in {"_FillValue", "missing_value"} & set(about):
        values = np.where(np.isin(values, about[key]), np.nan, values)
    if {"scale_factor", "add_offset"} & set(about):
        values = values * np.float64(about.get("scale_factor", 1)) + np.float64(about.get("add_offset", 0))
    return values


def _word(attribute: object) -> str | None:
    attribute = attribute.decode(errors="replace") if isinstance(attribute, bytes) else attribute
    return attribute if isinstance(attribute, str) else None
