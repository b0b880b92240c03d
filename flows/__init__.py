"""Prefect flows: one campaign, an archive and its schedule.

Importing any of them turns Prefect's telemetry off, unless the user turned it on: Prefect decides as it loads.
"""

import os

from .server_settings import user_setting

_WORDS_FOR_TRUE = ("1", "true", "t", "yes", "y", "on")

if str(user_setting("server.analytics_enabled")).lower() not in _WORDS_FOR_TRUE:
    os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
    os.environ.setdefault("DO_NOT_TRACK", "1")
