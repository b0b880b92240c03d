"""The files of a paper, and how they are put into a folder that may hold its manuscript too."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ...data.csv_text import csv_bytes
from ...data.errors import InputError, Problem, name_some
from ...data.manuscript import Manuscript
from ...instruments.campaign.folder import is_paper_table
from .files import write_files
from .panels import draw_panels
from .paper_figures import FIGURE_NAMES, Plate, plates
from .paper_matlab import matlab_bytes
from .paper_methods import methods_files
from .paper_table import table_frame, table_latex, table_markdown
from .paper_wording import MARK
from .printed import FORMATS, picture_files
from .tables import latex_text, markdown_text

_CAPTIONS = "figures.tex"
_HEAD_BYTES = 200  # of a file, which show whether a paper wrote it


def draw_figures(manuscript: Manuscript) -> dict[str, Figure]:
    """The figures that have something to show, by name."""
    return {
        name: draw_panels(plate.grid, plate.row_height_in, plate.stamp) for name, plate in plates(manuscript).items()
    }


def paper_files(manuscript: Manuscript, figures: Mapping[str, Figure], formats: Sequence[str]) -> dict[str, bytes]:
    """The content of each file by its name, with the `figures` in each of these formats."""
    files = {}
    for name, figure in figures.items():
        files |= picture_files(name, figure, formats)

    drawn = {name: plate for name, plate in plates(manuscript).items() if name in figures}
    texts = {
        _CAPTIONS: _figures_latex(drawn),
        "figures.md": _figures_markdown(drawn, "png" if "png" in formats else formats[0]),
        "table.tex": table_latex(manuscript),
        "table.md": table_markdown(manuscript),
        **methods_files(manuscript),
    }
    files |= {name: text.encode("utf-8", "backslashreplace") for name, text in texts.items()}

    table = table_frame(manuscript)
    for name in ("window_cut", "simulated"):
        table[name] = table[name].astype(str).str.lower()
    files["table.csv"] = csv_bytes(list(table.columns), table.to_numpy().tolist())
    files["paper.mat"] = matlab_bytes(manuscript)
    return files


def _figures_latex(drawn: Mapping[str, Plate]) -> str:
    """Each figure at its own size, with its caption."""
    lines = [f"% {MARK}", r"% Needs \usepackage{graphicx}, and \graphicspath if the pictures are in another folder"]
    for name, plate in drawn.items():
        environment = "figure" if len(plate.grid[0]) == 1 else "figure*"
        lines += [
            "",
            rf"\begin{{{environment}}}",
            rf"\centerline{{\includegraphics{{{name}}}}}",
            rf"\caption{{{latex_text(plate.caption)}}}",
            rf"\label{{fig:{name}}}",
            rf"\end{{{environment}}}",
        ]
    return "\n".join(lines) + "\n"


def _figures_markdown(drawn: Mapping[str, Plate], suffix: str) -> str:
    blocks = [f"<!-- {MARK} -->"]
    for name, plate in drawn.items():
        blocks += [f"![{name}]({name}.{suffix})", markdown_text(plate.caption)]
    return "\n\n".join(blocks) + "\n"


def store_paper(folder: Path, files: Mapping[str, bytes]) -> tuple[list[Path], list[Problem]]:
    """Write the files. It returns their paths, and a warning of any figure that an earlier run has left."""
    pictures = [f"{name}.{suffix}" for name in FIGURE_NAMES for suffix in FORMATS]
    # A picture bears no mark, so it counts as a paper's where that paper's captions lie beside it.
    witnesses = {name: folder / (_CAPTIONS if name in pictures else name) for name in files}
    if foreign := [name for name in files if (folder / name).exists() and not _is_of_a_paper(witnesses[name])]:
        text = f"holds {name_some(foreign)}, which this paper would replace. Name another folder with --out."
        raise InputError(Problem.at(str(folder), "paper_would_replace_files", text).proposing("--out"))

    written = write_files(folder, files)
    if old := [name for name in pictures if name not in files and (folder / name).exists()]:
        text = "left from an earlier run, and not drawn again. Delete what you no longer need."
        return written, [Problem.in_files(old, "paper_figures_left", text)]
    return written, []


def _is_of_a_paper(path: Path) -> bool:
    """False for a file of the user's own, such as a manuscript's references.bib."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return MARK.encode() in head or is_paper_table(head)
