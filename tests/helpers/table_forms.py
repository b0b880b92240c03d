"""One table, saved in the ways that people and spreadsheets save it."""

import io
import re

from openpyxl import Workbook


def delimited(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def with_decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def workbook(merge=(), **sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merge:
            sheet.merge_cells(cells)
    book.save(file)
    return file.getvalue()


def units_moved(rows, to):
    names, units = zip(*(re.fullmatch(r"(.*?)(?: \((.*)\))?", heading).groups("") for heading in rows[0]), strict=True)
    if to == "row":
        return [names, units, *rows[1:]]
    return [names, *([f"{cell} {unit}".strip() for cell, unit in zip(row, units, strict=True)] for row in rows[1:])]


TITLES = "Horn lab, room 2; gain and distance\nSerial,1234\nMeasured 2024-03-01 at 21.5 °C\n\n"

FORMS = {
    "clean": lambda rows: delimited(rows).encode(),
    "marked": lambda rows: delimited(rows).replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda rows: delimited(rows, "\t").encode("utf-16"),
    "titles in a code page": lambda rows: (TITLES + delimited(rows)).encode("cp1252"),
    "titles and semicolons": lambda rows: (TITLES + with_decimal_commas(delimited(rows, ";"))).encode(),
    "titles and spaces": lambda rows: (TITLES + delimited(rows, " ")).encode(),
    "stated separator": lambda rows: ("sep=;\n" + delimited(rows, ";")).encode(),
    "tabs and decimal commas": lambda rows: with_decimal_commas(delimited(rows, "\t")).encode(),
    "spaces and decimal commas": lambda rows: with_decimal_commas(delimited(rows, " ")).encode(),
    "aligned": lambda rows: delimited([[f"{cell:>20}" for cell in row] for row in rows], "").encode(),
    "padded": lambda rows: delimited(rows, " , ").encode(),
    "quoted": lambda rows: with_decimal_commas(delimited([[f'"{cell}"' for cell in row] for row in rows])).encode(),
    "empty rows": lambda rows: delimited(rows).replace("\n", ",\n,,\n\n").encode(),
    "no last line end": lambda rows: delimited(rows).rstrip().encode(),
    "commented header": lambda rows: ("# by a script\n# " + delimited(rows, " ")).encode(),
    "extra columns": lambda rows: delimited(
        [["", "temperature", *rows[0], "note"], *(["", 21.5, *row, "all well"] for row in rows[1:])]
    ).encode(),
    "columns reversed": lambda rows: delimited([row[::-1] for row in rows]).encode(),
    "rows reversed": lambda rows: delimited([rows[0], *rows[:0:-1]]).encode(),
    "footnote": lambda rows: (delimited(rows) + "\nTypical values, not guaranteed\n").encode(),
    "row of units": lambda rows: delimited(units_moved(rows, "row")).encode(),
    "units in cells": lambda rows: delimited(units_moved(rows, "cells")).encode(),
    "units in cells and spaces": lambda rows: delimited(units_moved(rows, "cells"), " ").encode(),
    "workbook": lambda rows: workbook(Data=[["Gain and distance"], [], *rows], Empty=[]),
    "workbook of text": lambda rows: workbook(Data=[[with_decimal_commas(str(c)) for c in row] for row in rows]),
}
