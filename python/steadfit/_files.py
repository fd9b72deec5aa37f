"""Reading and writing whole files, as the system's documentation asks."""

import contextlib
import errno
import io
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from typing import IO, Any, TypeAlias

Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | IO[bytes]
"""Or a file that is open in binary mode."""

_ACCESS_LIST = "system.posix_acl_access"
_MOST_LINKS = 40


def opened(path: Any, use: str) -> contextlib.AbstractContextManager[IO[bytes]]:
    """The caller's own file stays open."""
    if isinstance(path, str | bytes | os.PathLike):
        name = os.fsdecode(path)
        return _replacing(name) if use == "write" else open(name, "rb")
    if isinstance(path, io.TextIOBase) or not callable(getattr(path, use, None)):
        raise TypeError(
            f"path must be a string or a path, or a file in binary mode, got {type(path).__name__}"
        )
    return contextlib.nullcontext(path)


def _would_block() -> BlockingIOError:
    return BlockingIOError(errno.EAGAIN, "the file would block; a model needs a blocking one")


def read_all(file: IO[bytes], size: int) -> bytes:
    """Fewer only at the end. An unbuffered file may give only some of the bytes at a time."""
    parts = []
    while size > 0:
        part: bytes | None = file.read(size)
        if part is None:
            raise _would_block()
        if not part:
            break
        parts.append(part)
        size -= len(part)
    return b"".join(parts)


def write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered file may take only some of the bytes, or none. Others need give no count."""
    while data:
        written: int | None = file.write(data)
        if written == 0 or (written is None and isinstance(file, io.RawIOBase)):
            raise _would_block()
        data = b"" if written is None else data[written:]


def _copy_access(earlier: str, path: str) -> None:
    """Only the superuser may give a file away, but a member of the group may keep that."""
    status = os.stat(earlier)
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):
            os.chown(path, owner, group)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):  # The folder may have handed one down.
            os.removexattr(path, _ACCESS_LIST)
        with contextlib.suppress(OSError):
            for name in os.listxattr(earlier):
                if not name.startswith("security.") or name == "security.selinux":
                    with contextlib.suppress(OSError):
                        os.setxattr(path, name, os.getxattr(earlier, name))
    with contextlib.suppress(OSError):  # Some file systems have no permissions.
        os.chmod(path, stat.S_IMODE(status.st_mode))


def _names_a_descriptor(path: str) -> bool:
    """As /dev/stdout does. Whoever holds it would never see a file that took the name."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(path))
        if re.fullmatch(r"/dev/fd|/proc/.*/fd", folder):
            return True
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return False


def _sync_folder(folder: str) -> None:
    """Else a crash could undo the renaming. Windows and some file systems cannot do it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    """A new file, which takes the place, owner and permissions of `path` once it is on the disk."""
    # A pipe or a device must stay one, and `open` refuses the name of a folder.
    if (
        not os.path.basename(path)
        or (os.path.exists(path) and not os.path.isfile(path))
        or _names_a_descriptor(path)
    ):
        with open(path, "wb") as file:
            yield file
        return
    target = os.path.realpath(path)
    # Renaming would replace it whatever its permissions, and the superuser may write anything.
    if os.path.exists(target) and not (
        os.access(target, os.W_OK) and os.stat(target).st_mode & 0o222
    ):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    draft = os.path.join(os.path.dirname(target), f".steadfit-{secrets.token_hex(8)}")
    try:
        # Nobody may open it before it has the earlier file's permissions.
        mode = 0o600 if os.path.exists(target) else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            with contextlib.suppress(FileNotFoundError):
                _copy_access(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
        _sync_folder(os.path.dirname(target))
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)
