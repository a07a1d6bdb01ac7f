"""What a notebook tells the runner that it read and wrote, and what the runner tells it."""

import hashlib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field

from raresum.study.columns import Column

ASSIGNMENT_VARIABLE = "RARESUM_ASSIGNMENT"
PRODUCTS_FILE = "products.json"
FIGURE_FORMATS = ("pdf", "png")


class Assignment(BaseModel):
    """Where a notebook writes, the tables that it may load, and its cluster."""

    folder: Path = Path()
    tables: dict[str, Path] = {}
    scheduler: str | None = None


class TableRecord(BaseModel):
    description: str
    columns: dict[str, Annotated[Column, Field(discriminator="kind")]]


class Drawing(BaseModel):
    """A drawing function of this package, as ``module:name``, and its options as JSON."""

    function: str
    options: str = "{}"


class FigureRecord(BaseModel):
    caption: str
    tables: list[str]
    drawing: Drawing | None = None  # None for a function of the user's own


class Products(BaseModel):
    """The tables and figures that a notebook saved, and the hashes of the tables it loaded."""

    inputs: dict[str, str] = {}
    tables: dict[str, TableRecord] = {}
    figures: dict[str, FigureRecord] = {}


def table_path(name: str) -> str:
    return f"data/{name}.csv"


def figure_path(name: str, extension: str) -> str:
    return f"figures/{name}.{extension}"


def file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def has_hash(path: Path, sha256: str) -> bool:
    return path.is_file() and file_hash(path) == sha256
