"""The scenario's [task] section."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import ANY_CASE, AUTO, Number, OpenSection, PieceName, Whole

MAX_DIMENSION = 1_000_000
MAX_VALUES = 2**28
"""Most numbers that one array of models, data or samples may hold."""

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
    """The task: `fashion-mnist`, `fashion-mnist-cnn`, or [your own data or network](data.md)."""
    regularization: Number = Field(default=0.001, gt=0, le=1e6)
    """Weight μ of the ridge term."""
    data_dir: str = ""
    """Folder of the four IDX files of `fashion-mnist`, gzipped or not."""
    images_per_class: Whole = Field(default=100, ge=1, le=100_000)
    """Training images of each class in `fashion-mnist`. More than 100 need `data_dir`."""
    file: str = ""
    """[The data](data.md): a CSV, TSV, xlsx, LIBSVM or `.npz` file."""
    dimension: Whole = Field(default=20, ge=1, le=MAX_DIMENSION)
    """Size of the problem that `least-squares` and `consensus` make up without a file."""
    target: Name = ""
    """Column to learn. A LIBSVM file needs none."""
    features: Names = ()
    """Columns to learn from. The default is all the others."""
    ignore: Names = ()
    """Columns to leave out."""
    categories: Names = ()
    """Columns that hold categories, even if their values are numbers or many."""
    missing_codes: Names = ()
    """Values that mean "missing": `-200` in every column, or `glucose=0` in one."""
    find_identifiers: bool = True
    """Whether to leave out any column that numbers the rows, and not only an `id`."""
    owner: Name = ""
    """Column that names each row's node. Its values, sorted, are the nodes."""
    weight_by: Annotated[WeightBy, ANY_CASE] = "nodes"
    """What counts equally in the objective."""
    test_file: str = ""
    """Table of test rows, with the same columns."""
    test_share: Annotated[Annotated[Number, Field(ge=0, le=0.9)] | None, AUTO] = None
    """Share of each class to hold out. `auto` is 0.2 for a table with no `test_file`."""
    standardize: Annotated[bool | None, AUTO] = None
    """Whether to scale each feature by its training spread. `auto` is on for a table."""
    intercept: Annotated[bool | None, AUTO] = None
    """Whether to add a constant feature. `auto` is on for a table."""
    deal: Annotated[Annotated[Deal, ANY_CASE] | None, AUTO] = None
    """Rule that partitions rows with no owner. `auto` is `label`, or `order` for least squares."""
    concentration: Number = Field(default=0.5, ge=0.001, le=1e6)
    """The α of `dirichlet`. A smaller one gives a node fewer classes."""
    seed: Whole = Field(default=0, ge=0, lt=2**63)
    """Seed of the test rows, the partition and the built-in network's first weights."""
    batch_size: Whole = Field(default=32, ge=1, le=1_000_000)
    """Images that a node of `fashion-mnist-cnn` learns from in a round."""
    learning_rate: Number = Field(default=0.1, gt=0, le=1e6)
    """The η₀ of `fashion-mnist-cnn`, unless `optimizer.learning_step` is set."""
    encoding: str = ""
    """The table's code page, such as `cp1251`. Unicode and Windows-1252 need none."""
    decimal: Annotated[Annotated[Literal["point", "comma"], ANY_CASE] | None, AUTO] = None
    """The table's decimal mark."""
    sheet: Name = ""
    """Sheet to read. The default is the first with the `target` column."""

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


def require_size(values: int, what: str) -> None:
    """Refuse an array of more than `MAX_VALUES` values."""
    if values > MAX_VALUES:
        raise InputError(
            f"{what} would take {values:,} values, past the limit of {MAX_VALUES:,}; "
            "lower network.nodes or use a smaller model"
        )
