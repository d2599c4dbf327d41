"""The fingerprint under which releases 1.0 and 1.1 registered a model.

It covers the keys of the fits, and no fitted parameter of a stage. It is computed only to find the
version that one of those releases made from a sweep, and is never stored again.
"""

import hashlib
import json

from dstlab.model.card import Member
from dstlab.model.ensemble import Ensemble
from dstlab.model.stages.gaussian_process import GaussianProcessStage


def earlier_fingerprint(model: Ensemble) -> str:
    members = []
    for member in model.card.members:
        fields = member.model_dump(mode="json")
        members.append(
            {name: fields[name] for name in ("role", "task", "fold", "fits")}
            | {"process": _process_key(model, member)}
            | {name: fields[name] for name in ("seen", "users_code")}
        )
    card = {
        "format": 1,
        "simulated": model.simulated,
        "handover_hours": model.card.handover_hours,
        "members": members,
    }
    text = json.dumps(card, separators=(",", ":"), ensure_ascii=False)
    suffix = "corrected" if model.corrected else ""
    return hashlib.sha256((text + suffix).encode()).hexdigest()[:16]


def _process_key(model: Ensemble, member: Member) -> str | None:
    """Those releases named a Gaussian process after its networks, and a joint one's lead."""
    stages = model.stages[member.role][member.fold]
    if not any(isinstance(stage, GaussianProcessStage) for stage in stages):
        return None
    words = list(member.fits)
    if any(model.networks[key].joint_leads for key in member.fits):
        words.append(str(member.task.lead))
    return "gp-" + hashlib.sha256(" ".join(words).encode()).hexdigest()[:24]
