"""Chen and Yang's formulas, a planning function, and their mixture as a dataset.

The model has n rows of p entries, each `+theta` or `-theta` plus independent noise of standard
deviation `sigma`. `separation` is the length of theta: half the distance between the centres.
`dither` is the paper's lambda.
"""

from ._formulas import (
    dither_level,
    exact_recovery_separation,
    haar_recovery_separation,
    lower_bound,
    misclassification,
    misclassification_bound,
    snr,
    spikiness,
    spikiness_limit,
)
from ._mixture import Mixture
from ._planning import Plan, plan

__all__ = [
    "Mixture",
    "Plan",
    "dither_level",
    "exact_recovery_separation",
    "haar_recovery_separation",
    "lower_bound",
    "misclassification",
    "misclassification_bound",
    "plan",
    "snr",
    "spikiness",
    "spikiness_limit",
]
