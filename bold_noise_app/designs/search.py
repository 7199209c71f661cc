"""The least count that is enough."""

import math
from collections.abc import Callable


def least_enough(is_enough: Callable[[int], bool], least: int, most: int = 10**12) -> float:
    """By bisection, where more is never worse. NaN if even ``most`` is too few."""
    if not is_enough(most):
        return math.nan
    too_few, enough = least - 1, most
    while enough - too_few > 1:
        middle = min(max(math.isqrt(too_few * enough), too_few + 1), enough - 1)
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
