"""MLflow's server, with a script that sets some of the browser's preferences for its page.

The UI drops its mode and a saved view's columns at the first click or reload, and then asks the
browser's storage. So the script puts them there: the mode for model training, and each sweep's
ranked table. What a user then changes is kept. `mlflow server --app-name dstlab` finds this module
through an entry point.
"""

from flask import Response, request
from mlflow.server import app as _pages
from mlflow.server.fastapi_app import app

from dstlab.tracking.links import MODE
from dstlab.tracking.views import TRIALS, tag_of

__all__ = ["app"]

_SCRIPT = f"""<script>{{
localStorage["mlflow.workflowType_v1"] ??= '"{MODE}"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";  // it would hide columns
const request = new XMLHttpRequest();  // it waits, since the page reads the storage as it starts
request.open("GET", "ajax-api/2.0/mlflow/experiments/search?max_results=1000", false);
request.send();
for (const {{ experiment_id: id, tags = [] }} of JSON.parse(request.response).experiments ?? []) {{
  const view = JSON.parse(tags.find(tag => tag.key === "{tag_of(TRIALS)}")?.value ?? "{{}}").state;
  if (view && view !== localStorage[`dstlab.view.${{id}}`]) {{
    localStorage[`dstlab.view.${{id}}`] = view;
    localStorage[`MLflowLocalStorage-1.1-ExperimentPage-["${{id}}"]-ReactComponentState`] = view;
  }}
}}
}}</script>"""


@_pages.after_request
def _with_our_script(response: Response) -> Response:
    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.set_data(response.get_data(as_text=True).replace("<head>", "<head>" + _SCRIPT, 1))
        del response.headers["ETag"], response.headers["Last-Modified"]
    return response
