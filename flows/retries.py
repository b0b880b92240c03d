"""Which failures are worth another try."""

import errno
from typing import Any

_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST}


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    """A locked file or a lost network drive may come back. Bad input and a full disk do not mend themselves."""
    return isinstance(state.data, OSError) and state.data.errno not in _LASTING


TASK_OPTIONS: dict[str, Any] = {
    "retries": 2,
    "retry_delay_seconds": [1, 3],
    "retry_condition_fn": _may_pass,
    # Whatever the user's defaults: Prefect must neither hash the arguments nor answer from a cache.
    "persist_result": False,
}
