"""What the flows share: their tasks' options, their log, and Markdown for artifacts, where users' text stays text."""

import hashlib
import logging
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from ..data.errors import RETRY_DELAYS_S, may_pass
from ..instruments.files import valid_unicode
from ..pipeline.output.text_table import TextTable

_MARKUP = re.compile(
    r"""
      [\\`*\[\]<>|&#!~$]
    | (?<![^\W_])_ | _(?![^\W_])  # an underscore, unless it is within a word
    | ^[-+=]                      # what would start a list, or underline a heading
    """,
    re.VERBOSE,
)
_LINK = re.compile(r"(?<=www)\.|:(?=//)|@", re.IGNORECASE)
_NUMBERING = re.compile(r"^(\d+)([.)] )")
_KEY_NAME_LENGTH = 40
_KEY_HASH_LENGTH = 8


def task_options(name: str, *, run_name: str | None = None, retries: bool = True) -> dict[str, Any]:
    """Keywords of Prefect's `task`. Only a file error that may pass is tried again."""
    return {
        "name": name,
        "task_run_name": run_name or name,
        "retries": len(RETRY_DELAYS_S) if retries else 0,
        "retry_delay_seconds": list(RETRY_DELAYS_S),
        "retry_condition_fn": lambda task, task_run, state: may_pass(state.data),
        # Whatever the user's defaults: Prefect must neither hash the arguments nor answer from a cache.
        "persist_result": False,
    }


def log(sentence: str, level: int = logging.INFO) -> None:
    """Write a line in the log of the task or flow that is running."""
    get_run_logger().log(level, "%s", valid_unicode(sentence))


def tell_user(sentence: str) -> None:
    """Say why a run stands still: in Prefect's log, and on the terminal, which does not show that log."""
    log(sentence)
    print(sentence, file=sys.stderr)


def publish(kind: str, folder: Path, blocks: Iterable[str]) -> None:
    """Give Prefect an artifact. The runs on one folder share a key, so it shows them as versions of one.

    Parameters
    ----------
    kind : str
        "campaign" or "archive".
    folder : Path
        What the run was on.
    blocks : iterable of str
        Paragraphs of Markdown. Empty ones are left out.
    """
    markdown = "\n\n".join(block for block in blocks if block)
    create_markdown_artifact(markdown, key=f"friis-{kind}-{folder_key(folder)}")


def folder_key(folder: Path) -> str:
    """A name that Prefect accepts, and that two folders of one name do not share."""
    folder = folder.resolve()
    words = re.findall(r"[a-z0-9]+", folder.name.lower()[:_KEY_NAME_LENGTH])
    path_hash = hashlib.sha256(bytes(folder)).hexdigest()
    return "-".join([*words, path_hash[:_KEY_HASH_LENGTH]])


def escaped(text: str) -> str:
    """The text on one line, with a backslash before all that Markdown would take for markup or a link."""
    text = " ".join(valid_unicode(text).split())
    text = _MARKUP.sub(r"\\\g<0>", text)
    text = _LINK.sub(r"\\\g<0>", text)
    return _NUMBERING.sub(r"\1\\\2", text)


def table(cells: TextTable) -> str:
    """A Markdown table of plain text."""
    lines = [_table_line(map(escaped, cells.header)), _table_line("---" for _ in cells.header)]
    lines += [_table_line(map(escaped, row)) for row in cells.rows]
    return "\n".join(lines)


def _table_line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def bullets(sentences: Iterable[str]) -> str:
    """A Markdown list of plain text."""
    return "\n".join(f"- {escaped(sentence)}" for sentence in sentences)
