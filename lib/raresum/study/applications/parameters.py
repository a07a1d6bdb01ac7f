"""The settings of the notebooks on fading links and on risk. They are ours, not the paper's."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_Level = Annotated[float, Field(ge=-60, le=60)]
_Rare = Annotated[float, Field(ge=1e-15, le=0.001)]
_Amount = Annotated[float, Field(ge=1e-6, le=1e12)]

MOST_LOAD = 0.9  # expected claims over premium; nearer to 1, the notebook takes too long


class ApplicationParameters(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    link_branch_snrs_db: tuple[_Level, ...] = Field(
        (20.0, 18.0, 15.0, 11.0),
        min_length=2,
        max_length=8,
        description="The mean SNR at each antenna, before shadowing, in dB",
    )
    link_rice_k: float = Field(
        2.0, ge=0, le=100, description="Rice's K at each antenna: linear, not in dB"
    )
    link_correlation: float = Field(
        0.8, ge=0, le=0.99, description="The correlation of neighbouring antennas in one box"
    )
    link_hall_shadowing_db: float = Field(
        4.0, ge=1, le=12, description="The spread of the shadowing on the way to an antenna, in dB"
    )
    link_target_outage: _Rare = Field(1e-9, description="The outage that the link must meet")
    link_signal_db: _Level = Field(
        30.0, description="The mean power of the wanted signal over the noise, in dB"
    )
    link_nakagami_m: float = Field(
        4.0, ge=0.5, le=20, description="Nakagami's m of the wanted signal"
    )
    link_interferers_db: tuple[_Level, ...] = Field(
        (10.0, 4.0, 1.0, -2.0, -5.0, -8.0),
        min_length=1,
        max_length=20,
        description="The median power of each interferer over the noise, in dB",
    )
    link_shadowing_db: float = Field(
        6.0, ge=1, le=12, description="The spread of each interferer's power, in dB"
    )

    portfolio_holdings: tuple[_Amount, ...] = Field(
        (30.0, 20.0, 15.0, 15.0, 10.0, 10.0),
        min_length=1,
        max_length=50,
        description="Today's value of each asset in the portfolio",
    )
    portfolio_volatilities: tuple[Annotated[float, Field(ge=0.01, le=2)], ...] = Field(
        (0.15, 0.2, 0.25, 0.3, 0.45, 0.6),
        description="The standard deviation of each asset's log-return over the horizon",
    )
    loss_frequency: float = Field(
        100.0, ge=1, le=1000, description="The mean number of fire losses in a year"
    )
    loss_sigma: float = Field(
        2.0, ge=0.25, le=3, description="The standard deviation of the logarithm of one loss"
    )
    loss_list_size: int = Field(1000, ge=10, le=5000, description="The past losses on the list")
    loss_retention: int = Field(
        500,
        ge=10,
        le=10_000,
        description="The most that the insurer keeps of one loss, in thousands",
    )
    capital_tail_probability: float = Field(
        0.005, ge=1e-6, le=0.05, description="The tail probability at which capital is held"
    )
    ruin_claim_mean: _Amount = Field(2.0, description="The mean of one claim")
    ruin_claim_shape: float = Field(
        2.0, ge=0.5, le=10, description="A claim's squared mean over its variance: gamma's shape"
    )
    ruin_rate: _Amount = Field(1.0, description="Claims per unit of time")
    ruin_premium: _Amount = Field(5.0, description="The premium per unit of time")
    ruin_max_reserve: _Amount = Field(60.0, description="The largest reserve in the ruin curves")
    risk_tail_probability: _Rare = Field(
        1e-9, description="The smallest tail probability of the fire losses, assets and contest"
    )
    contest_terms: int = Field(
        10, ge=2, le=50, description="The terms of the sum on which the two samplers compete"
    )
    contest_shapes: tuple[Annotated[float, Field(ge=0.1, le=5)], ...] = Field(
        (2.0, 1.0, 0.75, 0.6, 0.5, 0.35, 0.2),
        min_length=2,
        max_length=20,
        description="The Weibull shapes in that contest: below 1, the tail is heavy",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.portfolio_holdings) != len(self.portfolio_volatilities):
            raise ValueError("portfolio_holdings and portfolio_volatilities must be equally long")
        if self.ruin_rate * self.ruin_claim_mean > MOST_LOAD * self.ruin_premium:
            raise ValueError(
                f"ruin_rate times ruin_claim_mean must be at most {MOST_LOAD} of ruin_premium"
            )
        if self.ruin_max_reserve > 100 * self.ruin_claim_mean:
            raise ValueError("ruin_max_reserve must be at most 100 times ruin_claim_mean")
        return self
