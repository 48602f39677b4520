"""What a fit keeps of its data while it is in memory. A saved file has none of it."""

from typing import NamedTuple

import pandas as pd

from ..support.arrays import Floats
from .term_tests import TermTests
from .visits import Visits


class FittedRows(NamedTuple):
    visits: Visits
    fitted: Floats  # the mean of each visit
    tests: TermTests

    @property
    def residuals(self) -> Floats:
        return self.visits.values - self.fitted

    def labelled(self, values: Floats | pd.Index, name: str) -> pd.Series:
        """A value for each visit, under the data's index."""
        return pd.Series(values, self.visits.covariates.index, name=name, copy=True)
