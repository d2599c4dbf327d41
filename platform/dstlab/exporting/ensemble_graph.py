"""An ensemble's networks as one ONNX graph, which computes what `Ensemble.estimate` averages."""

import functools
import itertools
import json

import numpy as np
import onnx
import onnx.parser
from onnx import TensorProto, helper

from dstlab.data.features.arrays import Features
from dstlab.data.table.periods import HOUR
from dstlab.exporting.graph import OPSET, Graph
from dstlab.exporting.networks import Networks
from dstlab.model.card import Member
from dstlab.model.ensemble import Ensemble
from dstlab.model.stages.training_range import (
    LEANING_EXCESS,
    MOST_DECAYS,
    TOLERANCE,
    TrainingRangeStage,
)

TIME, INPUTS = "time", "inputs"

_FADING = """
fading (float[1] before, float[1] now) => (float[1] after, float[1] left) {{
    decay = Constant <value_float = {decay:.9f}> ()
    faded = Sub (before, decay)
    after = Max (faded, now)
    left = Identity (after)
}}
"""


def output_name(model: Ensemble) -> str:
    return f"{model.task.target.name}_pred"


def input_labels(model: Ensemble, features: Features) -> list[str]:
    return [label for name in model.inputs for label in features.labels(name)]


def ensemble_graph(model: Ensemble, features: Features) -> onnx.ModelProto:
    """The graph of a model's main networks. Any `features` of the model tell its inputs' widths."""
    builder, leads, labels = _Builder(model, features), model.leads, input_labels(model, features)
    graph = builder.graph
    by_lead = graph("Concat", *map(builder.prediction, leads), axis=1)
    shape = [-1, len(leads)] if leads[1:] else [-1]
    graph.add("Reshape", [by_lead, shape], [output_name(model)])
    value = helper.make_tensor_value_info
    inputs = [
        value(TIME, TensorProto.INT64, ["steps"]),
        value(INPUTS, TensorProto.FLOAT, ["steps", len(labels)]),
    ]
    output = value(output_name(model), TensorProto.FLOAT, ["steps", *shape[1:]])
    result = helper.make_model_gen_version(
        helper.make_graph(graph.nodes, "dstlab", inputs, [output], graph.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        producer_name="dstlab",
    )
    helper.set_model_props(result, {INPUTS: json.dumps(labels), "leads": json.dumps(leads)})
    return result


class _Builder:
    """Each series in the graph has the shape (steps, 1), unless a method says otherwise."""

    def __init__(self, model: Ensemble, features: Features) -> None:
        self.graph = graph = Graph()
        self._model, self._networks = model, Networks(graph, features)
        ends = itertools.accumulate((features.width([name]) for name in model.inputs), initial=0)
        spans = itertools.starmap(range, itertools.pairwise(ends))
        self._columns = dict(zip(model.inputs, spans, strict=True))
        self._steps = graph("Gather", graph("Shape", TIME), 0)
        self._first_tick = graph("Div", graph("Gather", TIME, 0), model.task.step.seconds)
        self._outputs_once = functools.cache(self._outputs)
        self._leaning_once = functools.cache(self._leaning)

    def prediction(self, lead: int) -> str:
        return self.graph("Mean", *map(self._of_fold, self._model.at_lead(lead).members))

    def _of_fold(self, member: Member) -> str:
        graph, lead, outputs, of_rings = self.graph, member.task.lead, [], []
        for key in member.fits:
            joint = self._model.networks[key].joint_leads
            # A joint network runs once for all its leads, on sequences that ignore the lead.
            whole = self._outputs_once(key, 0 if joint else lead)
            outputs.append(graph("Gather", whole, [joint.index(lead) if joint else 0], axis=1))
            of_rings += outputs[-1:] if self._model.networks[key].settings.has_ring_current else []
        mean = graph("Mean", *outputs)
        if not (0 < len(of_rings) < len(outputs) and (leaning := self._leaning_once(member.fold))):
            return mean
        offset = graph("Sub", graph("Mean", *of_rings), mean)
        return graph("Add", mean, graph("Mul", leaning, offset))

    def _outputs(self, key: str, lead: int) -> str:
        """A network's unscaled means, of shape (steps, its leads), as `Runner` gives them."""
        graph, task, trained = self.graph, self._model.task, self._model.networks[key]
        window, stride = trained.settings.window, trained.settings.stride
        x = graph("Sub", self._inputs(*trained.settings.all_inputs), trained.input_scaling.centre)
        x = graph("Div", x, trained.input_scaling.spread)

        # Sequences are tied to the clock. Past either end, the nearest row is repeated.
        phase = graph("Mod", graph("Add", self._first_tick, task.rows(lead)), stride)
        starts = graph("Range", graph("Neg", phase), self._steps, stride)
        rows = graph("Add", graph("Unsqueeze", starts, [1]), np.arange(1 - window, stride))
        rows = graph("Clip", rows, 0, graph("Sub", self._steps, 1))
        y = self._networks.add(trained, graph("Gather", x, rows))

        leads = len(trained.joint_leads) or 1
        y = graph("Reshape", graph("Slice", y, [0], [leads], [2]), [-1, leads])
        y = graph("Gather", y, graph("Range", phase, graph("Add", phase, self._steps), 1))
        y = graph(
            "Add", graph("Mul", y, trained.target_scaling.spread), trained.target_scaling.centre
        )
        is_change = trained.settings.output == "change"
        return graph("Add", y, self._inputs(task.target.name)) if is_change else y

    def _leaning(self, fold: int) -> str | None:
        """How far a fold leans on its ring-current networks, as in `TrainingRangeStage`."""
        graph, stages = self.graph, self._model.stages["main"][fold]
        if not (stage := next((s for s in stages if isinstance(s, TrainingRangeStage)), None)):
            return None
        x, columns = self._inputs(*stage.ranges), self._columns
        low, high = np.array(
            [ends for k, ends in stage.ranges.items() for _ in columns[k]], float
        ).T
        outside = graph("Max", graph("Sub", low, x), graph("Sub", x, high))
        now = graph("ReduceMax", graph("Div", outside, np.where(high > low, high - low, 1)), [1])
        decays = graph("Log", graph("Max", graph("Div", now, TOLERANCE), 1.0))
        fading = onnx.parser.parse_graph(
            _FADING.format(decay=self._model.task.step / HOUR / stage.decay_hours)
        )
        left = graph.scan(fading, [0.0], graph("Min", decays, float(MOST_DECAYS)), axis=0)
        share = graph("Min", graph("Mul", graph("Exp", left), TOLERANCE / LEANING_EXCESS), 1.0)
        return graph("Where", graph("Greater", left, 0.0), share, 0.0)

    def _inputs(self, *names: str) -> str:
        columns = [column for name in names for column in self._columns[name]]
        return self.graph("Gather", INPUTS, columns, axis=1)
