"""The Tune trainable that trains fits. Tune reuses its process, so torch is imported only once."""

import faulthandler
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import tune
from threadpoolctl import threadpool_limits

from dstlab.compute import worker
from dstlab.data.features.dataset import Dataset
from dstlab.plugins.source import UsersCode
from dstlab.record.fits import FitFailure, FitJob
from dstlab.record.versions import check_worker, worker_versions
from dstlab.training.results import Epoch


@dataclass(frozen=True)
class FitRequest:
    """The config of a Tune trial: one fit, its time limit, and how often it reports."""

    job: FitJob = field(repr=False)
    limit_minutes: float | None
    report_seconds: float


class FitActor(tune.Trainable):
    """The fit runs on a thread, so that the actor can report its epochs and be stopped."""

    def setup(  # type: ignore[override]
        self, config: dict[str, Any], dataset: Dataset, code: UsersCode, versions: dict[str, str]
    ) -> None:
        self._dataset, self._code, self._drivers_versions = dataset, code, versions
        worker.import_training()
        threadpool_limits(1)  # a sum that is shared among threads depends on their number
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._request: FitRequest = new_config["fit"]
        self._thread = threading.Thread(target=self._train, daemon=True)
        self._curve: list[Epoch] = []
        self._reported = 0
        return True

    def step(self) -> dict[str, Any]:
        if not self.iteration:
            check_worker(self._drivers_versions, worker_versions(), ray.util.get_node_ip_address())
            self._thread.start()
        # The first report comes at once, so that the driver knows which process runs the fit.
        self._thread.join(self._request.report_seconds if self.iteration else 0)
        if not self._thread.is_alive():
            return {"outcome": self._outcome, "done": True}
        epochs = self._curve[self._reported :]
        self._reported += len(epochs)
        return {"epochs": epochs}

    def _train(self) -> None:
        self._outcome: worker.FinishedFit | FitFailure
        job, limit = self._request.job, self._request.limit_minutes
        try:
            self._code.install()
            worker.load_kernels(self._dataset, job)
            if limit:  # this watchdog ends the process even while compiled code holds Python's lock
                faulthandler.dump_traceback_later(60 * limit, exit=True, file=sys.__stderr__ or 2)
            self._outcome = worker.run_fit(self._dataset, job, self._curve)
        except BaseException as error:  # a user's module may even call sys.exit
            self._outcome = worker.failure_of(error)
        finally:
            faulthandler.cancel_dump_traceback_later()
