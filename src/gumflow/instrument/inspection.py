"""The sampling decision: which parts go to physical inspection, and why."""

import hashlib
from enum import IntFlag

import numpy as np

from gumflow.arrays import Mask
from gumflow.dataset.parts import Parts


class Cause(IntFlag):
    REFUSED = 1
    INVALID = 2
    UNPROVEN = 4
    SUSPECT = 8
    AUDIT = 16


WORDS = {
    Cause.REFUSED: "the model was not released",
    Cause.INVALID: "the model is invalid",
    Cause.UNPROVEN: "conformity is not proven either way",
    Cause.SUSPECT: "parts with such inputs had far values in training",
    Cause.AUDIT: "audit sample",
}
REASONS = np.array(["; ".join(WORDS[cause] for cause in Cause(code)) for code in range(2 ** len(Cause))], object)
"""By the sum of the causes."""


def audit_sample(parts: Parts, name: str, share: float) -> Mask:
    """A share of the parts, drawn by a hash of each part's id, or of its inputs where it has none.

    So the draw ignores the result, and a part gets the same answer in any batch and from any version.
    """
    if not share:
        return np.zeros(len(parts.ids), bool)
    keys = parts.ids if parts.named else map(repr, parts.inputs.to_numpy(object).tolist())
    digests = b"".join(hashlib.blake2b(f"{name}/{key}".encode(), digest_size=8).digest() for key in keys)
    return np.frombuffer(digests, ">u8") < share * 2.0**64


def is_unbiased(reason: str, in_domain: bool) -> bool:
    """Whether a part's physical measurement may count towards coverage.

    Parts that were inspected because they were doubtful are no fair sample of production.
    """
    doubtful = not in_domain or WORDS[Cause.UNPROVEN] in reason or WORDS[Cause.SUSPECT] in reason
    return reason.endswith(WORDS[Cause.AUDIT]) or not doubtful
