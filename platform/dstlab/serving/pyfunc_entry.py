"""What MLflow runs to load a model of dstlab's.

A copy is stored in every registered version, so it may use dstlab's public names only.
"""

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

import dstlab


class TableModel(PythonModel):
    """Takes the raw table, and returns what `dstlab.predict` does."""

    _skip_type_hint_validation = True  # the table may hold any columns, which no hint can say

    def load_context(self, context):  # type: ignore[no-untyped-def]
        self.model = dstlab.load_model(context.artifacts["model"])

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            table = pd.DataFrame(model_input)  # never a path, which would read the server's files
        except ValueError:
            message = "Send a table with a time column, as dataframe_split or dataframe_records."
            raise MlflowException.invalid_parameter_value(message) from None
        try:
            return dstlab.predict(self.model, table)
        except dstlab.InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None


set_model(TableModel())
