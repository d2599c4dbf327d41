"""File formats, told apart by content.

A format is a function that returns a source's `Rows`, or None if the source is not of its kind.
"""

from dstlab.errors import InputError
from dstlab.sources.formats import delimited, kyoto, omni, omniweb, parquet, swpc
from dstlab.sources.formats.source import Rows, Source

FORMATS = (
    parquet.read,
    swpc.read,
    kyoto.read_wdc,
    kyoto.read_iaga,
    omniweb.read_page,
    omniweb.read_listing,
    omni.read,
    delimited.read,
    omniweb.read_bare_listing,
)


def parse(source: Source) -> Rows:
    for read in FORMATS:
        if rows := read(source):
            return rows
    if not source.text.strip():
        raise InputError(f"{source.name} is empty.")
    if source.first_line.lstrip().startswith("<"):
        raise InputError(f"{source.name} is a web page without data, perhaps an error page.")
    raise InputError(
        f"{source.name} is in no format that dstlab reads. If it is a table, no row names a time "
        "column: point to it with --column time=NAME, or name all columns with --header."
    )
