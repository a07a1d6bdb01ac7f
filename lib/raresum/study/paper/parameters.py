"""The settings of the paper's experiments, with the paper's values as defaults."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo

from raresum.study.paper.own_law import own_law


def _rising(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice")
    return tuple(sorted(values))


def _usable(text: str, info: ValidationInfo) -> str:
    if text := text.strip():
        own_law(info.field_name or "the law", text)
    return text


_Law = Annotated[str, AfterValidator(_usable)]
_Level = Annotated[float, Field(ge=-100, le=100)]
_Terms = Annotated[int, Field(ge=2, le=64)]
_Cells = Annotated[int, Field(ge=2, le=1000)]
_Tolerance = Annotated[float, Field(ge=0.001, le=0.5)]
_Sweep = (Field(min_length=2, max_length=50), AfterValidator(_rising))


class PaperParameters(BaseModel):
    """The outage problem, the SINR problem, and the settings of HRT-SOC."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tolerance: _Tolerance = Field(0.05, description="TOL: the relative error at 95% confidence")
    tolerances: Annotated[tuple[_Tolerance, ...], *_Sweep] = Field(
        (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1),
        description="The values of TOL in the figures against the tolerance",
    )
    mesh: _Cells = Field(20, description="K: the cells of the mesh over the partial sum")
    meshes: Annotated[tuple[_Cells, ...], *_Sweep] = Field(
        (5, 10, 15, 20, 30, 50, 100, 200),
        description="The values of K in the figure of variance against K",
    )
    block: _Terms = Field(
        2, description="b: the terms that share a control in the aggregate method"
    )

    outage_terms: _Terms = Field(10, description="N: the antennas of the diversity receiver")
    outage_law: _Law = Field(
        "",
        description='The law of each antenna\'s SNR as the terminal spells it, such as "gamma(2)", '
        "in place of the lognormal with the next two keys",
    )
    outage_mean_db: _Level = Field(0.0, description="m: the median of each antenna's SNR, in dB")
    outage_sigma_db: float = Field(
        3.0, ge=1, le=12, description="σ: the spread of each antenna's SNR, in dB"
    )
    outage_thresholds_db: Annotated[tuple[_Level, ...], *_Sweep] = Field(
        (4.0, 4.5, 5.0, 5.5, 6.0, 6.5),
        description="γ: the outage thresholds, in dB; the lowest is the worked example",
    )
    outage_term_counts: Annotated[tuple[_Terms, ...], *_Sweep] = Field(
        (9, 10, 11, 12, 13), description="The values of N in the figures against N"
    )
    outage_fixed_threshold_db: _Level = Field(6.0, description="γ in the figures against N, in dB")

    sinr_terms: _Terms = Field(10, description="N: the interferers")
    sinr_law: _Law = Field(
        "",
        description="The law of each interferer's power as the terminal spells it, in place of the "
        "lognormal with the next two keys",
    )
    sinr_mean_db: _Level = Field(0.0, description="m: the median of each interferer's power, in dB")
    sinr_sigma_db: float = Field(
        4.0, ge=1, le=12, description="σ: the spread of each interferer's power, in dB"
    )
    sinr_signal_mean_db: _Level = Field(
        10.0, description="m₀: the median of the wanted signal's power, in dB"
    )
    sinr_signal_sigma_db: float = Field(
        4.0, ge=1, le=12, description="σ₀: the spread of the wanted signal's power, in dB"
    )
    sinr_noise_db: _Level = Field(-10.0, description="η: the noise power, in dB")
    sinr_s_max: float = Field(
        40.0, gt=0, le=1e15, description="S̄: the total interference at which the mesh ends"
    )
    sinr_thresholds_db: Annotated[tuple[_Level, ...], *_Sweep] = Field(
        (-30.0, -28.0, -26.0, -25.0, -24.0, -22.0, -20.0),
        description="γ: the SINR thresholds, in dB",
    )
    sinr_fixed_threshold_db: _Level = Field(
        -24.0, description="γ in the figures against the tolerance, in dB"
    )
    sinr_motivation_threshold_db: _Level = Field(
        -18.0, description="γ in the figure that motivates importance sampling, in dB"
    )


def changed_keys(p: PaperParameters, keys: Iterable[str] | None = None) -> list[str]:
    """Those of ``keys``, or of all that a notebook takes, whose values are not the paper's."""
    paper = dict(PaperParameters())
    wanted = paper if keys is None else dict.fromkeys(keys)
    return [key for key in wanted if getattr(p, key, paper[key]) != paper[key]]
