"""Defines the scenario's [task] section."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, OpenSection, PieceName, Whole

MAX_DIMENSION = 1_000_000
MAX_VALUES = 2**28
"""One array of models, data or samples may hold this many numbers."""

Profile = Literal["paper", "tuned"]
Deal = Literal["label", "order", "random", "dirichlet"]
WeightBy = Literal["nodes", "rows"]


def _as_text(value: object) -> object:
    """Turn a number into text, because ``--set`` parses a column named 2024 as a number."""
    return str(value) if isinstance(value, int | float) else value


def _as_list(value: object) -> object:
    """Read ``a,b`` and ``[a, b]`` as lists, since a shell strips the quotes of a TOML list."""
    if isinstance(text := _as_text(value), str):
        return [name.strip() for name in text.strip("[]").split(",") if name.strip()]
    return value


Name = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]


class TaskSettings(OpenSection):
    """What the nodes learn."""

    kind: PieceName = "fashion-mnist"
    """`fashion-mnist`, `fashion-mnist-cnn`, or [your own data or network](data.md)."""
    regularization: Number = Field(default=0.001, gt=0, le=1e6)
    """μ, the weight of the ridge term."""
    data_dir: str = ""
    """`fashion-mnist`: a folder with the four IDX files, gzipped or not, to read instead."""
    images_per_class: Whole = Field(default=100, ge=1, le=100_000)
    """`fashion-mnist`: training images of each class. More than 100 need `data_dir`."""
    file: str = ""
    """A CSV, TSV, xlsx or LIBSVM table, or arrays in `.npz`. See [Your own data](data.md)."""
    dimension: Whole = Field(default=20, ge=1, le=MAX_DIMENSION)
    """`least-squares` and `consensus` without a file: the size of the synthetic problem."""
    target: Name = ""
    """The table's column to learn. A LIBSVM file needs none."""
    features: Names = ()
    """The columns to learn from. By default, all the others."""
    ignore: Names = ()
    """Columns to leave out."""
    categories: Names = ()
    """Columns whose values are categories, though they are numbers or many."""
    missing_codes: Names = ()
    """Values that mean "missing": `-200` in every column, or `glucose=0` in one."""
    find_identifiers: bool = True
    """Leave out a column that numbers the rows, whatever its name. If off, only an `id` is."""
    owner: Name = ""
    """A column that names each row's node. Its values, sorted, are the nodes."""
    weight_by: Annotated[WeightBy, ANY_CASE] = "nodes"
    """What counts equally in the objective, if the nodes hold unequal numbers of rows."""
    test_file: str = ""
    """A table of test rows, with the same columns."""
    test_share: Annotated[Annotated[Number, Field(ge=0, le=0.9)] | None, AUTO] = None
    """The share of each class that is held out. `auto` is 0.2 for a table with no `test_file`."""
    standardize: Annotated[bool | None, AUTO] = None
    """Scale each feature by its spread in the training rows. `auto`: for a table, not `.npz`."""
    intercept: Annotated[bool | None, AUTO] = None
    """Add a constant feature. `auto`: for a table, not `.npz`."""
    deal: Annotated[Annotated[Deal, ANY_CASE] | None, AUTO] = None
    """How rows with no owner go to the nodes. `auto` is `label`, or `order` for least squares."""
    concentration: Number = Field(default=0.5, ge=0.001, le=1e6)
    """`dirichlet`: α. The smaller it is, the fewer classes a node has."""
    seed: Whole = Field(default=0, ge=0, lt=2**63)
    """Of the test rows, the deal and the built-in network's first weights."""
    batch_size: Whole = Field(default=32, ge=1, le=1_000_000)
    """`fashion-mnist-cnn`: the images that a node learns from in a round."""
    encoding: str = ""
    """The table's code page, such as `cp1251`, if it is neither Unicode nor Windows-1252."""
    decimal: Annotated[Annotated[Literal["point", "comma"], ANY_CASE] | None, AUTO] = None
    """The table's decimal mark."""
    sheet: Name = ""
    """The workbook's sheet. By default, the first that has the `target` column."""

    @model_validator(mode="after")
    def _has_its_data(self) -> Self:
        if self.kind == "classification" and not self.file:
            raise ValueError('kind = "classification" needs task.file')
        if self.kind in ("fashion-mnist", "fashion-mnist-cnn") and self.file:
            raise ValueError(
                "file is not read for fashion-mnist; set task.kind to classification, "
                "least-squares or consensus, or use task.data_dir"
            )
        if self.test_file and self.test_share:
            raise ValueError("give test_file or test_share, not both")
        if self.owner and self.deal:
            raise ValueError("give owner or deal, not both")
        return self
