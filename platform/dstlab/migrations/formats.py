"""The version of each stored format, and the migrations that lead up to it.

To change a format, append a function to its migrations, and keep a fixture of the old one. Files
are migrated as they are read, so opening a workspace changes nothing in it.
"""

from collections.abc import Callable
from typing import Any, Literal

from dstlab.errors import InputError

Fields = dict[str, Any]
Kind = Literal[
    "workspace", "spec", "manifest", "record", "fit", "network", "model", "version", "forecast"
]


def _with_the_side_of_storms(manifest: Fields) -> Fields:
    """Format 1 took every target's storms to lie below, and had copies of parts of its spec."""
    objective = manifest["objective"] | {"storm_side": "below"}
    return manifest | {"spec": manifest["spec"] | {"objective": objective}, "storms_as_dsts": True}


def _with_normal_errors(model: Fields) -> Fields:
    """Format 2 adds stages, without which a model predicts as format 1 did."""
    return model


MIGRATIONS: dict[Kind, list[Callable[[Fields], Fields]]] = {
    "manifest": [_with_the_side_of_storms],
    "model": [_with_normal_errors],
}


def current(kind: Kind) -> int:
    return 1 + len(MIGRATIONS.get(kind, ()))


def upgraded(kind: Kind, fields: Fields, what: str) -> Fields:
    """Stored fields in today's format. `what` names them in an error."""
    found, latest = fields.get("format"), current(kind)
    if type(found) is not int or found < 1:
        raise InputError(f"{what} has the format {found!r}, which no dstlab writes.")
    if found > latest:
        raise InputError(
            f"{what} has format version {found}, and this dstlab reads up to version {latest}. "
            "Upgrade dstlab."
        )
    for migrate in MIGRATIONS.get(kind, [])[found - 1 :]:
        fields = migrate(fields)
    return fields | {"format": latest}
