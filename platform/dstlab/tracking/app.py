"""MLflow's server, whose page opens in the mode for model training unless a user has chosen.

The UI drops the mode from the address at the first click, and then asks the browser's storage.
`mlflow server --app-name dstlab` finds this through an entry point.
"""

from flask import Response, request
from mlflow.server import app as _pages
from mlflow.server.fastapi_app import app

from dstlab.tracking.links import MODE

__all__ = ["app"]

_SCRIPT = f"""<script>
localStorage["mlflow.workflowType_v1"] ??= '"{MODE}"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";  // it would hide columns
</script>"""


@_pages.after_request
def _with_our_mode(response: Response) -> Response:
    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.set_data(response.get_data(as_text=True).replace("<head>", "<head>" + _SCRIPT, 1))
        del response.headers["ETag"], response.headers["Last-Modified"]
    return response
