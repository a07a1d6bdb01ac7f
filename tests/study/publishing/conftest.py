from pathlib import Path

import pandas as pd
import pytest

from raresum.study.publishing.edition import Edition

ROOT = Path(__file__).parents[3]


@pytest.fixture
def edition(out):
    """The toy study's results, published from this checkout."""
    return Edition.of(ROOT, out)


@pytest.fixture
def with_claims(out):
    def publish(**columns):
        pd.DataFrame(columns).to_csv(out / "data/claims.csv", index=False)
        return Edition.of(ROOT, out)

    return publish
