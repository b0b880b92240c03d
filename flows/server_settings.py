"""What the user has told Prefect, found out without the seconds that importing it takes."""

import os
import tomllib
from pathlib import Path
from typing import Any


def server_is_configured() -> bool:
    """Whether the user has given Prefect a server's address."""
    return bool(user_setting("api.url"))


def prefect_home() -> Path:
    """The folder of Prefect's profiles and database. It may start with "~"."""
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect")


def user_setting(key: str) -> Any:
    """A setting like "api.url" from the first of Prefect's sources that has it, in Prefect's order; else None."""
    value = _local_setting(key)
    if value is not None:
        return value
    profiles_path = _local_setting("profiles_path") or prefect_home() / "profiles.toml"
    profiles = _toml(Path(profiles_path))
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    return _nested(profiles, "profiles", str(active), _variable(key))


def _local_setting(key: str) -> Any:
    """From the environment, or else from one of three files in the working folder."""
    value = os.environ.get(_variable(key))
    if value is None:
        value = _dotenv().get(_variable(key))
    if value is None:
        value = _nested(_toml(Path("prefect.toml")), *key.split("."))
    if value is None:
        value = _nested(_toml(Path("pyproject.toml")), "tool", "prefect", *key.split("."))
    return value


def _variable(key: str) -> str:
    """Like PREFECT_API_URL for "api.url"."""
    return f"PREFECT_{key.replace('.', '_').upper()}"


def _nested(table: Any, *keys: str) -> Any:
    """The value under these keys in tables within tables, or None."""
    for key in keys:
        table = table.get(key) if isinstance(table, dict) else None
    return table


# An unreadable file must not stop a run that has no need of Prefect. A run that has, hears of it from Prefect.
def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.expanduser().read_text(encoding="utf-8"))
    except (OSError, ValueError, RuntimeError):
        return {}


def _dotenv() -> dict[str, str | None]:
    try:
        if not Path(".env").is_file():
            return {}
        from dotenv import dotenv_values

        return {name.upper(): value for name, value in dotenv_values(".env", encoding="utf-8").items()}
    except (OSError, ValueError):
        return {}
