"""The meaning of each score and baseline, which the report prints under the tables that use it."""

import re

from dstlab.evaluation.tables import Table

_MEANINGS = {
    "RMSE": "The root-mean-square error. Lower is better.",
    "MAE": "The mean absolute error.",
    "bias": "The mean of the predicted minus the observed values.",
    "r": "The correlation between the predicted and the observed values.",
    "efficiency": "1 minus the mean squared error over the variance of the observed values. It is "
    "1 for a perfect model, and 0 for one that always gives the mean.",
    "BFE": "The binned forecasting error: the mean absolute error in each narrow bin of the "
    "observed value, averaged over the bins. Storms then count as much as quiet times.",
    "NMSE": "The mean squared error over the variance of the observed values.",
    "POD": "The probability of detection: the share of storm hours that were predicted as such.",
    "POFD": "The probability of false detection: the share of the other hours that were predicted "
    "as storm hours.",
    "FAR": "The false alarm ratio: the share of the predicted storm hours that were none.",
    "Heidke": "Heidke's skill score, which is 1 for a perfect forecast and 0 for a random one.",
    "TPR": "The true positive rate: the share of a class's hours that were predicted as such.",
    "FPR": "The false positive rate: the share of the other hours that were put in that class.",
    "σ": "The standard deviation that the model states for its own error.",
    "CRPS": "The continuous ranked probability score. It is like the mean absolute error, but "
    "scores the whole predicted distribution. Lower is better.",
    "threshold-weighted": "Only the part of the distribution beyond the storm level is scored.",
    "Brier score": "The mean squared error of a probability. Lower is better.",
    "Brier skill": "1 for a perfect forecast, and 0 for one that always states how frequent such "
    "hours are.",
    "p": "The chance of so large a difference if the two models were equally good.",
    "GP": "The Gaussian process that follows the networks.",
    "persistence": "A baseline that repeats the latest observed value.",
    "burton": "A baseline: the ring-current equation of Burton et al. (1975).",
    "ak1": "A baseline: the first ring-current equation of O'Brien & McPherron (2000), with a "
    "fixed decay time.",
    "ak2": "A baseline: the second ring-current equation of O'Brien & McPherron (2000), whose "
    "decay is faster under strong driving.",
    "lund": "A baseline: the small recurrent network of Lundstedt et al. (2002).",
    "edda": "A baseline: the recurrent network of Pallocchia et al. (2006), which reads only the "
    "magnetic field.",
}


def terms_in(table: Table) -> dict[str, str]:
    """The terms in a table's headers and first column, with their meanings."""
    text = " | ".join(map(str, [*table.headers, *(row[0] for row in table.rows)]))
    return {
        term: meaning
        for term, meaning in _MEANINGS.items()
        if re.search(rf"\b{term}\b", text, re.IGNORECASE if term[1:] else re.NOFLAG)
    }
