"""What the US registries' status codes say. A code's thousands name the waiting list."""

import numpy as np

from model_store.arrays import Floats

_ACTIVE = {
    "KI": (4010, 4050, 4060),
    "PA": (5010,),
    "KP": (5010,),
    "LI": (*range(6002, 6051), *range(6101, 6300)),  # from 6200 on, that plus the MELD score
}
_LISTED_THOUSANDS = (4, 5, 6)  # of those lists
_INACTIVE_ENDINGS, _OTHER_INACTIVE = (99, 999), 4998


def inactive_by_code(codes: Floats, organ: str | None) -> Floats:
    """1 for inactive, 0 for active, and NaN for a code that is not known.

    The other organs have many grades of urgency, so on their lists any code that is not inactive is active.
    """
    on_a_list = (codes >= 1000) & (codes < 10_000) & (codes % 1 == 0)
    inactive = on_a_list & np.isin(codes % 1000, _INACTIVE_ENDINGS) | (codes == _OTHER_INACTIVE)
    active = np.isin(codes, [code for own in _ACTIVE.values() for code in own])
    if organ and organ not in _ACTIVE:
        active |= on_a_list & ~np.isin(codes // 1000, _LISTED_THOUSANDS)
    return np.where(inactive, 1, np.where(active, 0, np.nan))
