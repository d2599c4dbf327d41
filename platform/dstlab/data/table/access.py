"""Read the table: a float column per quantity, indexed by UTC times that are a step apart."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.data.table.columns import COLUMNS, SIMULATED
from dstlab.data.table.derived import DERIVED
from dstlab.errors import InputError, suggest_column


def require_column(table: pd.DataFrame, column: str, purpose: str) -> NDArray[np.float64]:
    """A column's values, or an error that says what it was needed for."""
    if column not in table:
        advice = suggest_column(column, table.columns)
        advice += f" If one of them holds it, pass --column {column}=LABEL."
        if column not in (*COLUMNS, *DERIVED):
            advice += f" These can be derived: {', '.join(DERIVED)}."
        raise InputError(f'The data have no column "{column}", needed for {purpose}. {advice}')
    if np.isnan(values := table[column].to_numpy(np.float64)).all():
        raise InputError(f'Column "{column}", needed for {purpose}, is missing in every row.')
    return values


def is_simulated(table: pd.DataFrame) -> bool:
    return SIMULATED in table and bool((table[SIMULATED] == 1).any())
