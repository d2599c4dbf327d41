"""Look into the ring-current heads of an ensemble."""

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from dstlab.data.table.periods import HOUR
from dstlab.model.ensemble import Ensemble
from dstlab.model.model import Evidence, Model

if TYPE_CHECKING:
    from dstnets.network import Network

DECAY = "decay time"
_PARTS = "fast reservoir", "middle reservoir", "slow reservoir", "pressure"


def ring_current_parts(model: Model, table: pd.DataFrame) -> pd.DataFrame | None:
    """What each part adds to the predictions, averaged over the networks that have this head.

    The column `DECAY` is in hours: what the reservoirs hold, over what they lose in an hour.
    """
    if not isinstance(model, Ensemble):
        return None
    networks = [model.networks[key] for member in model.members for key in member.fits]
    if not (networks := [each for each in networks if each.settings.has_ring_current]):
        return None
    import torch  # it takes seconds to import

    from dstlab.training.networks import one_core, torch_network

    evidence, lead, parts, rates = Evidence.of(model, table, None), model.leads[-1], [], []
    for trained in networks:
        x = trained.input_scaling.apply(evidence.features.matrix(trained.settings.all_inputs))
        output = trained.joint_leads.index(lead) if trained.joint_leads else 0
        network = cast("Network", torch_network(trained, evidence.features).eval())
        with one_core():
            added, lost = network.ring_parts(torch.from_numpy(x), output)
        parts.append(added.numpy() * trained.target_scaling.spread)
        rates.append(lost.numpy())
    held = np.abs(parts)[..., :-1]
    decay = held.sum(axis=(0, 2)) / np.maximum((held * rates).sum(axis=(0, 2)), 1e-30)
    result = pd.DataFrame(np.mean(parts, axis=0), columns=list(_PARTS)).assign(**{DECAY: decay})
    return result.iloc[evidence.table_rows].set_axis(table.index + lead * HOUR)
