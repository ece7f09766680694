"""The scenario's [task] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sdr_ncota.common.settings import ANY_CASE, Number, Section, Whole

MAX_DIMENSION = 1_000_000
MAX_VALUES = 2**28
"""The most numbers in one array of models, data or samples."""

Profile = Literal["paper", "tuned"]
TaskKind = Literal["fashion-mnist", "classification", "least-squares", "consensus", "custom"]


class TaskSettings(Section):
    """What the nodes learn."""

    kind: Annotated[TaskKind, ANY_CASE] = "fashion-mnist"
    """`custom` marks a problem that was given through the Python API."""
    regularization: Number = Field(default=0.001, gt=0, le=1e6)
    """μ, the weight of the ridge term."""
    data_dir: str = ""
    """`fashion-mnist`: a folder with the four IDX files, gzipped or not, to read instead."""
    images_per_class: Whole = Field(default=100, ge=1, le=100_000)
    """`fashion-mnist`: training images of each class. More than 100 need `data_dir`."""
    file: str = ""
    """An `.npz` file: `features` with `labels` or `targets`, or `values` for `consensus`."""
    dimension: Whole = Field(default=20, ge=1, le=MAX_DIMENSION)
    """`least-squares` and `consensus` without a file: the size of the synthetic problem."""

    @model_validator(mode="after")
    def _has_its_data(self) -> Self:
        if self.kind == "classification" and not self.file:
            raise ValueError('kind = "classification" needs task.file')
        if self.kind == "fashion-mnist" and self.file:
            raise ValueError("file is not read for fashion-mnist; set task.kind or task.data_dir")
        return self
