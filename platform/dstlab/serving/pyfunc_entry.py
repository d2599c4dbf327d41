"""What MLflow runs to load a model of dstlab's.

A copy is stored in every registered version, so it may use dstlab's public names only.
"""

import importlib
import shutil
import sys
import tempfile

import mlflow.pyfunc
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

OTHER_COLUMNS = "(any other column)"  # the last input of the signature


class TableModel(PythonModel):
    """Takes the raw table, and returns what `dstlab.predict` does."""

    _skip_type_hint_validation = True  # the table may hold any columns, which no hint can say

    def load_context(self, context):  # type: ignore[no-untyped-def]
        # Last on the path, so that the code it carries serves only where none is installed.
        self.code = tempfile.TemporaryDirectory(prefix="dstlab-model-")
        shutil.unpack_archive(context.artifacts["code"], self.code.name, "zip")
        sys.path.append(self.code.name)
        _keep_other_columns()
        self.dstlab = importlib.import_module("dstlab")
        self.model = self.dstlab.load_model(context.artifacts["model"])

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        try:
            table = pd.DataFrame(model_input)  # never a path, which would read the server's files
        except ValueError:
            message = "Send a table with a time column, as dataframe_split or dataframe_records."
            raise MlflowException.invalid_parameter_value(message) from None
        try:
            return self.dstlab.predict(self.model, table)
        except self.dstlab.InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None


def _keep_other_columns() -> None:
    """Exempt signatures like ours from MLflow's check, and no others.

    It drops the columns that a signature does not name, and has no way to allow them. But dstlab
    knows each column by many labels, and checks them all itself.
    """
    enforce = mlflow.pyfunc._enforce_schema

    def unless_ours(data, schema, *rest, **options):  # type: ignore[no-untyped-def]
        ours = OTHER_COLUMNS in schema.input_names()
        return data if ours else enforce(data, schema, *rest, **options)

    if enforce.__name__ != unless_ours.__name__:
        mlflow.pyfunc._enforce_schema = unless_ours  # type: ignore[attr-defined]


set_model(TableModel())
