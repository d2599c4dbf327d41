"""File formats, told apart by content.

A format is a module with `recognises(text)` and `parse(text, source)`. `parse` returns a `time`
column and columns of values, indexed by the line that each row came from.
"""

from dstlab.data.formats import delimited, omni2

FORMATS = (omni2, delimited)
