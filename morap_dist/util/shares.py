"""Format a share that is an upper bound."""

import math


def format_upper_share(share: float) -> str:
    """Format a share as a percentage of two digits, rounded up so that "at most" stays true.

    Examples
    --------
    >>> [format_upper_share(share) for share in (0.0001231, 0.25, 12.34, 0.0)]
    ['0.013%', '25%', '1,300%', '0%']
    """
    if share <= 0:
        return "0%"
    places = 1 - math.floor(math.log10(100 * share))
    return f"{math.ceil(100 * share * 10.0**places) / 10.0**places:,.{max(places, 0)}f}%"
