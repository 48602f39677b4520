"""What the E step allows for where missing values leave a regression few complete rows.

Of n rows, let m have a variable and all its regressors. As its innovation variance d falls, the
other rows say ever less about it, and their expected squared residual tends to d itself. So EM
settles near ``RSS / m``, which is far too small if the coefficients have used up most of the m,
and zero if they have used them all. If the E step multiplies d by ``n / (n - lost)``, its d settles
near ``RSS / (m - lost)``, as restricted likelihood would. Where m is no more than that, d rises
until the incomplete rows have their say. An exact copy still has no innovation.

The rule is this package's own.
"""

import numpy as np

from ..core.factor import Factor
from ..core.few_values import steps_of
from ..core.observations import Observations
from ..inputs.coverage import runs_of_values
from ..support.arrays import Floats

# Lost beside the coefficients. Two make d its posterior mean under Jeffreys's prior. The regressors
# were also selected, and held-out intervals on small panels did better with two more.
EXTRA_DOF = 4
# With this many complete rows for each lost one, plain EM is sound. The loss fades out from half
# as many on.
AMPLE_ROWS = 4


class CompleteRows:
    """Counts them for any bandwidths, as these change from step to step."""

    def __init__(self, data: Observations) -> None:
        self._runs = runs_of_values(~np.isnan(data.residuals(data.centre)))
        self._observed, self._rank = (self._runs > 0).sum(axis=0), data.design.shape[1]
        # Columns of few values often agree in all their complete rows by chance; see `few_values`.
        steps = steps_of(data.values) if data.steps is None else data.steps
        self._least_variance = np.square(steps) / data.n

    def inflation(self, factor: Factor, terms: Floats) -> Floats:
        """Of each innovation variance, if the rows of the factor have this many coefficients."""
        n, complete = len(self._runs), (self._runs > factor.k).sum(axis=0)
        lost = terms + self._rank + EXTRA_DOF
        lost = np.minimum(lost, np.maximum(AMPLE_ROWS * lost - complete, 0) / 2)
        # The first limit leaves dropout alone as it is. Without the second, d could rise for ever.
        lost = np.minimum(lost, np.minimum(self._observed - complete, self._observed / 2))
        least = np.where(complete < n, self._least_variance, 0.0)
        return np.asarray(np.maximum(n / (n - lost), least / factor.variance))
