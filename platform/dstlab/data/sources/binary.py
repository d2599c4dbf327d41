"""Name a binary format that we do not read, by its first bytes."""

import re

_CSV = "and save it as CSV or Parquet"
_UNPACK = "Unpack it first"
_FORMATS = {
    rb"MATLAB \d": ("a MATLAB file", "Load it in MATLAB, and save it with writetable as CSV"),
    rb"\x89HDF": ("an HDF5 file", f"Load it with pandas.read_hdf or h5py, {_CSV}"),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", f"Load it with pyhdf, {_CSV}"),
    rb"CDF\x05": ("a netCDF file of 64-bit data", "Convert it with nccopy -k netCDF-4"),
    rb"SIMPLE  =": ("a FITS file", f"Load it with astropy.table.Table.read, {_CSV}"),
    rb"SR\x00[\x04\x06]": ("an IDL save file", f"Load it with scipy.io.readsav, {_CSV}"),
    rb"\x93NUMPY": ("a NumPy array", f"Load it with numpy.load, name its columns, {_CSV}"),
    rb"\x80[\x02-\x05]": ("a Python pickle", f"If you trust it, load it in Python, {_CSV}"),
    rb"ARROW1|FEA1": ("a Feather file", f"Load it with pandas.read_feather, {_CSV}"),
    rb"RD[AX][23]\n|X\n\x00\x00\x00": ("a file of R", "Load it in R, and save it with write.csv"),
    rb"SQLite format 3": ("an SQLite database", "Export its table with sqlite3 -csv -header"),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file", "Save it as .xlsx or as CSV"),
    rb"PK.{28}mimetypeapplication/vnd.oasis": ("an OpenDocument file", "Save it as .xlsx or CSV"),
    rb"PK\x03\x04": ("a zip archive or a workbook", "Unpack it, or save it as CSV"),
    rb"BZh\d1AY": ("packed with bzip2", _UNPACK),
    rb"\xfd7zXZ": ("packed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("packed with Zstandard", _UNPACK),
    rb"\x1f\x9d": ("packed with compress", _UNPACK),
    rb"\x1f\x8b": ("gzipped twice", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\x00 ]": ("a tar archive", _UNPACK),
    rb"%PDF-": ("a PDF document", "Get its data as text or CSV"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", "Get its data as text or CSV"),
}


def describe(content: bytes) -> str | None:
    """What it is and what to do, to follow "The file is". None for anything that we cannot name."""
    for signature, (name, advice) in _FORMATS.items():
        if re.match(signature, content[:300], re.S):
            return f"{name}, which dstlab does not read. {advice}"
    return None
