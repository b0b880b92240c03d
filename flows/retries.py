"""Which failures are worth another try."""

from typing import Any

from ..instruments.file_errors import RETRY_DELAYS_S, may_pass

TASK_OPTIONS: dict[str, Any] = {
    "retries": len(RETRY_DELAYS_S),
    "retry_delay_seconds": list(RETRY_DELAYS_S),
    "retry_condition_fn": lambda task, task_run, state: may_pass(state.data),
    # Whatever the user's defaults: Prefect must neither hash the arguments nor answer from a cache.
    "persist_result": False,
}
