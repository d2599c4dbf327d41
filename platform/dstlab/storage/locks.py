"""Whether a folder has the locks that SQLite and a sweep rely on. Only for Linux and macOS."""

import contextlib
import fcntl
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psutil

from dstlab.errors import InputError

_log = logging.getLogger(__name__)

_KINDS = fcntl.flock, fcntl.lockf  # ours, and SQLite's
_LOCAL_ONLY = {  # among the type and the options of a mount
    *("nolock", "nolocks", "locallocks", "local_lock=all", "local_lock=flock", "local_lock=posix"),
    *("localflock", "nobrl", "fuse.sshfs", "gpfs"),
}


def check_locks(workspace: Path) -> None:
    """Refuse a workspace without locks, and warn if its mount keeps them from other machines."""
    with locked_files(workspace):
        pass
    mounts = [m for m in psutil.disk_partitions(all=True) if workspace.is_relative_to(m.mountpoint)]
    # Of several at one place, the last hides the others.
    for mount in sorted(mounts, key=lambda mount: len(mount.mountpoint))[-1:]:
        if signs := _LOCAL_ONLY & {mount.fstype, *mount.opts.split(",")}:
            warn_of_local_locks(f"{mount.mountpoint} is mounted with {min(signs)}")


def warn_of_local_locks(evidence: str) -> None:
    _log.warning(
        "Other machines do not see the workspace's locks: %s. Use it from one machine at a time, "
        "or its databases may be damaged.",
        evidence,
    )


@contextlib.contextmanager
def locked_files(workspace: Path) -> Iterator[Path]:
    """A new folder with a file under each kind of lock. NFS would not give one file both."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory("", ".locks-", workspace)))
        for lock in _KINDS:
            file = stack.enter_context((folder / lock.__name__).open("wb"))
            try:
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                raise InputError(
                    f"Files in the workspace {workspace} cannot be locked ({error.strerror}), "
                    "which its databases need. Choose one on another file system with --workspace."
                ) from None
        yield folder


def are_locked(folder: Path) -> bool:
    """Whether this process is kept out of all of another's `locked_files`."""
    for lock in _KINDS:
        with (folder / lock.__name__).open("r+b") as file, contextlib.suppress(OSError):
            lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return False
    return True
