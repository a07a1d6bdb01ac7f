"""The settings of the notebook on dependent and vector terms. They are ours, not the paper's."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class DependenceParameters(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    dependence_correlation: float = Field(
        0.5,
        ge=0.05,
        le=0.95,
        description="The correlation of the normal scores of two antennas, lines or components",
    )
    dependence_probability: float = Field(
        1e-9, ge=1e-15, le=0.001, description="The rarest loss, and the event that is timed"
    )
    dependence_components: tuple[Annotated[int, Field(ge=1, le=32)], ...] = Field(
        (1, 2, 4, 8, 16),
        min_length=2,
        max_length=10,
        description="The components of a vector term, in the figure of cost against dimension",
    )
