"""Events that resemble each other, though nobody has named them."""

import numpy as np

from monitors.teaching.coordinates import Coordinates
from monitors.teaching.naming import Namer

_ALIKE = 0.8  # the least similarity within a group


def groups(coordinates: Coordinates, tags: list[str], profiles: list[np.ndarray]) -> list[int]:
    """For each event, the first of its group. By complete linkage, so that one name is right for all of a group."""
    similarities = Namer(coordinates, tags, [(place, str(place), own) for place, own in enumerate(profiles)]).pairs()
    np.fill_diagonal(similarities, -1.0)
    firsts = np.arange(len(profiles))
    while similarities.max() >= _ALIKE:
        one, other = sorted(np.unravel_index(similarities.argmax(), similarities.shape))
        similarities[one] = similarities[:, one] = np.minimum(similarities[one], similarities[other])
        similarities[other] = similarities[:, other] = -1.0
        firsts[firsts == other] = one
    return firsts.tolist()
