"""All parameters of a run, as one flat model."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from raresum.study.applications.parameters import ApplicationParameters
from raresum.study.dependence.parameters import DependenceParameters
from raresum.study.paper.cases import check_probabilities
from raresum.study.paper.parameters import PaperParameters


class RunParameters(BaseModel):
    seed: int = Field(1, ge=0, description="Seed from which every random stream is derived.")
    quick: bool = Field(False, description="Use fewer samples and repeats, as --quick does.")


# Pydantic lists the last base's fields first.
class Parameters(DependenceParameters, ApplicationParameters, PaperParameters, RunParameters):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True)

    # Not on PaperParameters: a notebook fills that with its own keys alone.
    @model_validator(mode="after")
    def _worth_studying(self) -> Self:
        if self.model_fields_set & PaperParameters.model_fields.keys():
            check_probabilities(self)
        return self
