"""The revision of the method, which every run records. `inference/revisions.py` has the recipe of each."""

from collections.abc import Mapping

from gumflow.errors import InputError

REVISION = 2
TAG = "gumflow.revision"


def revision_of(tags: Mapping[str, str]) -> int:
    """Of a run. Those of revision 1 may name none."""
    return require_known(int(tags.get(TAG, 1)))


def require_known(revision: int) -> int:
    if revision > REVISION:
        raise InputError(
            f"This was made by revision {revision} of the method, and this gumflow knows up to {REVISION}. "
            "Upgrade gumflow."
        )
    return revision
