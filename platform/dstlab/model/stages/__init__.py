"""The stages that turn the mean of a fold's networks into a forecast with error bars.

To add a stage, subclass `Stage` in a new file of this package, and add the class to `STAGES`.
"""

from dstlab.model.stages.calibration import CalibrationStage
from dstlab.model.stages.correction import CorrectionStage
from dstlab.model.stages.gaussian_process import GaussianProcessStage
from dstlab.model.stages.spread import SpreadStage
from dstlab.model.stages.stage import Stage
from dstlab.model.stages.training_range import TrainingRangeStage

# Stages are fitted and applied in this order.
STAGES: list[type[Stage]] = [
    TrainingRangeStage,
    CorrectionStage,
    SpreadStage,
    CalibrationStage,
    GaussianProcessStage,
]


def stage_settings() -> set[str]:
    """The keys of a spec that switch stages on."""
    return {stage.setting for stage in STAGES if stage.setting}
