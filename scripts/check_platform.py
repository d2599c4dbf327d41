"""Say why dstlab cannot be installed with this Python, if so. It must run on Python 3.6 too.

The limits are those of the wheels of Ray and torch.
"""

import platform
import sys
import sysconfig


def _number(version: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in version.split(".")[:2] if part.isdecimal())


def _against_machine() -> str:
    system, machine = platform.system(), platform.machine()
    if system == "Darwin":
        macos = platform.mac_ver()[0]
        if machine != "arm64":
            return "torch has no wheels for Intel Macs, or for an Intel Python on Apple silicon."
        return f"torch needs macOS 14 or later, and this is {macos}." * (_number(macos) < (14,))
    if system != "Linux":
        return f"This script is for Linux and macOS, and this is {system}. On Windows, use WSL."
    if machine not in ("x86_64", "aarch64"):
        return f"Ray and torch have no wheels for {machine}."
    library, version = platform.libc_ver()
    if library != "glibc" or _number(version) < (2, 28):
        return f"torch needs glibc 2.28 or later, and this Linux has {version or 'no glibc'}."
    return ""


def _against_python() -> str:
    version = platform.python_version()
    if not (3, 11) <= _number(version) <= (3, 14):
        cause = "is too old" if _number(version) < (3, 11) else "is too new for Ray"
    elif platform.python_implementation() != "CPython":
        cause = "is not CPython, which Ray needs"
    elif sysconfig.get_config_var("Py_GIL_DISABLED"):
        cause = "is free-threaded, and Ray has no wheels for that"
    else:
        return ""
    return f"Python {version} {cause}. Set PYTHON to one from 3.11 to 3.14."


if __name__ == "__main__":
    sys.exit(_against_machine() or _against_python() or 0)
