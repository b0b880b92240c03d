"""A command of Friis as one line, which the user's shell gives back word for word."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

Shell = Literal["posix", "cmd", "powershell"]

_PLAIN = re.compile(r"--?[a-z][a-z0-9-]*|[\w./][\w./:=+-]*")  # a flag, or a word that no shell reads anything into
_SPECIAL_IN_DOUBLE_QUOTES = {"posix": r'["$`\\!]', "powershell": '["$`\u201c-\u201e]'}


def command_line(arguments: Sequence[str | Path]) -> str:
    """The line that runs Friis with these arguments, in the shell that it was started from."""
    shell = users_shell()
    program = _program()
    line = " ".join(quoted(word, shell) for word in (*program, *arguments))
    if shell == "powershell" and not line.startswith(program[0]):
        return f"& {line}"  # or it would take the quoted program for a text
    return line


def users_shell() -> Shell:
    """On Windows, Git Bash sets MSYSTEM and cmd sets PROMPT. PowerShell sets neither."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def _program() -> list[str]:
    """Plain `friis`, unless it is not on the PATH, as in an environment that was not activated."""
    started = Path(sys.argv[0])
    if shutil.which("friis"):
        return ["friis"]
    if started.stem == "friis":
        return [sys.argv[0]]
    if started == Path(__file__).parents[1] / "__main__.py":
        return [sys.executable, "-m", "friis"]
    return ["friis"]


def quoted(word: str | Path, shell: Shell) -> str:
    """One word of a command. Double quotes are used wherever they will do, since all shells know them."""
    text = str(word)
    if isinstance(word, Path) and text.startswith("-"):  # it would be read as a flag
        text = f".{os.sep}{text}"
    if _PLAIN.fullmatch(text if shell == "posix" else text.replace("\\", "/")):
        return text
    if shell == "cmd":
        return _quoted_for_cmd(text)
    if not re.search(_SPECIAL_IN_DOUBLE_QUOTES[shell], text):
        return f'"{text}"'
    if shell == "posix":
        return shlex.quote(text)
    return (
        "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"
    )  # PowerShell takes curly quotes for straight ones


def _quoted_for_cmd(text: str) -> str:
    """cmd expands %NAME% even within quotes, so such percent signs stand outside them, each after a caret."""
    parts = text.split("%") if text.count("%") > 1 else [text]
    quoted_parts = []
    for part in parts:
        escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", part)  # a backslash before a quote would escape it
        quoted_parts.append('"' + escaped.replace('"', '""') + '"')
    return "^%".join(quoted_parts)
