"""What MLflow runs to load a model of dstlab's. A copy is stored in every registered version."""

from mlflow.models import set_model
from mlflow.pyfunc.model import PythonModel

import dstlab


class HourlyTableModel(PythonModel):
    """Takes the raw hourly table, and returns what `dstlab.predict` does."""

    _skip_type_hint_validation = True  # the table may hold any columns, which no hint can say

    def load_context(self, context):  # type: ignore[no-untyped-def]
        self.model = dstlab.load_model(context.artifacts["model"])

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        return dstlab.predict(self.model, model_input)


set_model(HourlyTableModel())
