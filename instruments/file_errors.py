"""What to tell the user when the system refuses a file, and whether another try can help."""

import errno

_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST}
_SHARING_VIOLATIONS = (32, 33)  # Windows' own numbers
RETRY_DELAYS_S = (1, 3)


class FileInUseError(PermissionError):
    """A file cannot be replaced or removed, as on Windows while another program has it open."""


def may_pass(error: object) -> bool:
    """A locked file or a lost network drive may come back. Bad input and a full disk do not mend themselves."""
    return isinstance(error, OSError) and error.errno not in _LASTING


def describe_file_error(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if isinstance(error, FileInUseError) or getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        return f"{place}is open in another program, such as Excel, or is read-only. Close this file, and run again."
    if isinstance(error, PermissionError):
        return f"{place}may not be opened. Close this file if another program holds it, or else check its permissions."
    if isinstance(error, FileNotFoundError):
        return f"{place}is not there, or is a link that leads nowhere. Restore it, or remove the link."
    return f"{place}{error.strerror or error}. Check that the place exists and has room, and run again."
