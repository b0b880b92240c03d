"""Markdown for Prefect's artifacts, in which users' text stays text."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from prefect.artifacts import create_markdown_artifact

from ..data.errors import RETRY_DELAYS_S, may_pass
from ..instruments.files import valid_unicode

_MARKUP = re.compile(r"[\\`*\[\]<>|&#!~$]|(?<![^\W_])_|_(?![^\W_])|^[-+=]")
_NUMBERING = re.compile(r"^(\d+)([.)] )")
_LINK = re.compile(r"(?<=www)\.|:(?=//)|@", re.IGNORECASE)


def escaped(text: str) -> str:
    plain = _MARKUP.sub(r"\\\g<0>", " ".join(valid_unicode(text).split()))
    return _NUMBERING.sub(r"\1\\\2", _LINK.sub(r"\\\g<0>", plain))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [map(escaped, header), ["---"] * len(header), *(map(escaped, row) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def bullets(sentences: Iterable[str]) -> str:
    return "\n".join(f"- {escaped(sentence)}" for sentence in sentences)


def folder_key(folder: Path) -> str:
    """A name that Prefect accepts, and that two folders of one name do not share."""
    folder = folder.resolve()
    words = re.findall(r"[a-z0-9]+", folder.name.lower()[:40])
    return "-".join([*words, hashlib.sha256(bytes(folder)).hexdigest()[:8]])


def publish(kind: str, folder: Path, blocks: Iterable[str]) -> None:
    """The runs on one folder share a key, so Prefect shows them as versions of one artifact."""
    markdown = "\n\n".join(filter(None, blocks))
    create_markdown_artifact(markdown, key=f"friis-{kind}-{folder_key(folder)}")


TASK_OPTIONS: dict[str, Any] = {
    "retries": len(RETRY_DELAYS_S),
    "retry_delay_seconds": list(RETRY_DELAYS_S),
    "retry_condition_fn": lambda task, task_run, state: may_pass(state.data),
    # Whatever the user's defaults: Prefect must neither hash the arguments nor answer from a cache.
    "persist_result": False,
}
