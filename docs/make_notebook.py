"""Make python-tutorial.ipynb from its page, with the outputs of a real run in place of those that the page shows."""

import re
import tempfile
from pathlib import Path

import jupytext
import nbclient
import nbformat

PAGE = Path(__file__).with_name("python-tutorial.md")
_SHOWN_OUTPUT = re.compile(r"^(?:```output\n.*?^```|!\[[^\n]*)\n\n", re.MULTILINE | re.DOTALL)  # a block, or a picture


def run_tutorial() -> nbformat.NotebookNode:
    """The page as a notebook, run in an empty folder."""
    notebook = jupytext.reads(_SHOWN_OUTPUT.sub("", PAGE.read_text(encoding="utf-8")), fmt="md")
    notebook.metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, timeout=300, record_timing=False)
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"  # or else each run would give them new ones
    return notebook


if __name__ == "__main__":
    nbformat.write(run_tutorial(), PAGE.with_suffix(".ipynb"))
