"""What MLflow runs to load a model of dstlab's.

A copy is stored in every registered version, so it may use dstlab's public names only.
"""

import atexit
import importlib
import shutil
import sys
import tempfile

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel
from mlflow.types import Schema

OTHER_COLUMNS = "(any other column)"  # the last input of the signature


class TableModel(PythonModel):
    """Takes the raw table, and returns what `dstlab.predict` does."""

    _skip_type_hint_validation = True  # the table may hold any columns, which no hint can say

    def load_context(self, context):  # type: ignore[no-untyped-def]
        # Last on the path, so that the code it carries serves only where none is installed.
        code = tempfile.mkdtemp(prefix="dstlab-model-")
        atexit.register(shutil.rmtree, code, ignore_errors=True)
        shutil.unpack_archive(context.artifacts["code"], code, "zip")
        sys.path.append(code)
        _without_our_schema("mlflow.pyfunc", "_validate_prediction_input")
        _without_our_schema("mlflow.pyfunc.scoring_server", "invocations")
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


def _without_our_schema(module: str, name: str) -> None:
    """Have one of MLflow's functions take a signature like ours for none. Others are untouched.

    MLflow drops the columns that a signature does not name, and has no way to allow them. But
    dstlab knows many labels for a column and many spellings of a value, and checks them itself.
    """
    function = getattr(sys.modules.get(module), name, None)

    def exempting(*arguments: object, **options: object) -> object:
        def is_ours(given: object) -> bool:
            return isinstance(given, Schema) and OTHER_COLUMNS in given.input_names()

        assert function
        return function(*(None if is_ours(each) else each for each in arguments), **options)

    if function and function.__name__ != exempting.__name__:
        setattr(sys.modules[module], name, exempting)


set_model(TableModel())
