"""What the check of a fit found."""

from typing import NamedTuple

from ...support.arrays import Bools, Floats, Ints


class Checks(NamedTuple):
    """The first three have the rows' total and then the first principal component."""

    fitted: Floats  # variances; of the scale matrix under the t family
    sample: Floats
    is_far: Bools
    is_held_out: bool  # whether the component was judged on rows that it was not found from
    far_variables: Ints  # the worst first
    neighbours: float = 0.0  # the correlation of successive rows, if they clearly have one
