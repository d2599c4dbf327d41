"""The labels that people and archives give to our columns, and to the parts of a time."""

import re
from collections.abc import Iterable, Mapping, Sequence

from dstlab.errors import InputError, suggest
from dstlab.table.columns import COLUMNS

# Labels in lower case, without units, filler words or punctuation.
_SPELLINGS = {
    "b": "b bt btot btotal totalb bmag babs absb scalarb bscalar magavgb avgb bmagnitude imf "
    "magnitude magnitudeb fieldmagnitude fieldmagnitudeaverage fieldmagnitudeavg totalfield",
    "bx": "bx bxgse bxgsm bxgsegsm",
    "by_gse": "bygse gseby",
    "bz_gse": "bzgse gsebz",
    "by_gsm": "bygsm gsmby",
    "bz_gsm": "bzgsm gsmbz",
    "n": "n np density dens protondensity iondensity nion numberdensity",
    "v": "v vp vsw speed velocity flowspeed flowspeedgse protonspeed bulkspeed",
    "temperature": "temperature temp tp protontemperature iontemperature",
    "pressure": "pressure flowpressure dynamicpressure pdyn",
    "kp": "kp kp10",
    "sym_h": "symh",
    **{name: name for name in ("dst", "ae", "al", "au", "ap", "f107")},
    "time": "time timetag timestamp datetime dateandtime epoch epochtime timeatcenterofhour utc",
    "date": "date",
    "year": "year yr yyyy",
    "month": "month mon mo mth mm",
    "day": "day dd dom dayofmonth",
    "doy": "doy dayofyear",
    "hour": "hour hours hr hh ut",
    "minute": "minute minutes min mn",
    "second": "second seconds sec",
}
_OURS = {key: name for name, keys in _SPELLINGS.items() for key in keys.split()}
_BARE = {"by": "by_gsm", "bz": "bz_gsm"}
TIME_PARTS = ("time", "date", "year", "month", "day", "doy", "hour", "minute", "second")

_FILLER = re.compile(
    r"yyyy-mm-dd\S*|\b(?:[nu#1p]?/|per )?(?:cc|cm\^?[-⁻]?[3³])|\bk?m[/ ]?s(?:ec|\^?-1)?\b"
    r"|\b\d-[mh]\b"
    r"|\b(?:nt|npa|sfu|deg|k|utc|ut|gmt|hrs|sw|solar|wind|plasma|imf|1au|ip|omni|index)\b"
)


def _key(label: str) -> str:
    words = label.lower().replace("_", " ")
    return re.sub(r"[\W_]", "", _FILLER.sub(" ", words)) or re.sub(r"\W", "", words)


def _given(label: str, columns: Mapping[str, str]) -> str | None:
    same = (ours for ours, theirs in columns.items() if theirs.strip().lower() == label.lower())
    return next(same, None)


def names_a_time(labels: Iterable[str], columns: Mapping[str, str]) -> bool:
    found = {_given(label, columns) or _OURS.get(_key(label)) for label in labels}
    return bool(found & {"time", "date"}) or ("year" in found and bool(found & {"day", "doy"}))


def is_a_time(label: str) -> bool:
    return _OURS.get(_key(label)) == "time"


def count_known(labels: Iterable[str]) -> int:
    return sum(key in _OURS or key in _BARE for key in map(_key, labels))


def rename(
    labels: Sequence[str], columns: Mapping[str, str], source: str
) -> tuple[dict[int, str], list[str]]:
    """Our name for each column that is kept, by its place, and notes on what was assumed.

    `columns` maps ours to theirs, and comes first. Then come our own names, the other spellings,
    and a bare By or Bz. A label that loses to an earlier kind, or is unknown, stays as it is.
    """
    kept = {k: label.strip() for k, label in enumerate(labels)}
    kept = {k: s for k, s in kept.items() if not re.fullmatch(r"-?|Unnamed: \d+", s)}
    names: dict[int, str] = {}
    meanings = [_OURS.get(_key(label)) for label in kept.values()]
    for place, (k, label) in enumerate(kept.items()):  # as in yyyy, mm, dd, hh, mm
        if label.lower() == "mm" and place and meanings[place - 1] == "hour":
            names[k] = "minute"
    for kind in (
        lambda label: _given(label, columns),
        lambda label: label.lower() if label.lower() in (*COLUMNS, *TIME_PARTS) else None,
        lambda label: _OURS.get(_key(label)),
        lambda label: _BARE.get(_key(label)),
        lambda label: label,
    ):
        taken = set(names.values())
        found = {k: kind(label) for k, label in kept.items() if k not in names}
        for k, name in found.items():
            if name is None or name in taken:
                continue
            rivals = [kept[j] for j, other in found.items() if other == name]
            if len(rivals) > 1 and not (name in ("bx", "time") and len(set(rivals)) > 1):
                raise InputError(
                    f'{source} has {len(rivals)} columns named "{name}" or the like: '
                    f"{', '.join(rivals)}. Rename one, or choose with --column {name}=LABEL."
                )
            names[k] = name
            taken.add(name)
    notes = [
        f'"{kept[k]}" names no frame, and is taken as GSM. If it is GSE, '
        f'pass --column "{name[:2]}_gse={kept[k]}"'
        for k, name in names.items()
        if _BARE.get(_key(kept[k])) == name and not _given(kept[k], columns)
    ]
    return dict(sorted(names.items())), notes


def check_used(columns: Mapping[str, str], labels: Iterable[str]) -> None:
    """Refuse a mapping to a label that no file has, which would otherwise pass without a sign."""
    known = {label.lower(): label for label in labels}
    for ours, theirs in columns.items():
        if theirs.strip().lower() not in known:
            raise InputError(
                f'--column {ours}={theirs}: the data have no column "{theirs}". '
                f"{suggest(theirs, known.values())}"
            )
