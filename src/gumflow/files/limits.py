"""The most that is read."""

from gumflow.errors import InputError

LIMITS = {
    "bytes": 2 * 1024**3,
    "bytes when unpacked": 1024**3,
    "bytes of XML": 256 * 1024**2,
    "files in an archive": 100_000,
    "columns": 10_000,
    "cells": 500_000_000,
    "cells in a sheet or query": 50_000_000,
    "trace rows": 50_000_000,
}


def check_limit(name: str, what: str, count: int) -> None:
    """Refuse the file or query `name` if it has more of `what` than the limit allows."""
    if count > LIMITS[what]:
        raise InputError(
            f"{name} has {count:,} {what} or more; the limit is {LIMITS[what]:,}. Export fewer rows or columns."
        )
