"""What MLflow runs to load a model of dstlab's.

A copy is stored in every registered version, so it may use dstlab's public names only.
"""

import atexit
import importlib
import shutil
import sys
import tempfile
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel, PythonModelContext


class TableModel(PythonModel):
    """Takes the raw table, and returns what `dstlab.predict` does."""

    def load_context(self, context: PythonModelContext) -> None:
        # The carried code goes last on the path, so an installed dstlab comes first. A user's
        # modules are chosen by their hash, wherever they are on the path.
        code = tempfile.mkdtemp(prefix="dstlab-model-")
        atexit.register(shutil.rmtree, code, ignore_errors=True)
        shutil.unpack_archive(context.artifacts["code"], code, "zip")
        sys.path.append(code)
        self.dstlab = importlib.import_module("dstlab")
        self.model = self.dstlab.load_model(context.artifacts["model"])

    # MLflow checks no input against the hint DataFrame, so lists and dictionaries arrive here too.
    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        try:
            table = pd.DataFrame(model_input)  # never a path, which would read the server's files
        except ValueError:
            message = "Send a table with a time column, as dataframe_split or dataframe_records."
            raise MlflowException.invalid_parameter_value(message) from None
        try:
            return self.dstlab.predict(self.model, table)
        except self.dstlab.InputError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None


set_model(TableModel())
