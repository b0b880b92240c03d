"""What the user has told Prefect, found out without the seconds that importing it takes."""

import os


def server_is_configured() -> bool:
    return bool(os.environ.get("PREFECT_API_URL"))
