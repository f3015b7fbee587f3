"""An outbreak in a school of 800, day by day."""

import math
import random


def chosen(people: int, chance: float) -> int:
    return sum(random.random() < chance for _ in range(people))


def outbreak(contacts: float, days_ill: float, beds: int = 0,
             pupils: int = 800, days: int = 21) -> dict[str, object]:
    """Those in bed on each day, and the share of all their nights for which there is no bed."""
    well, ill, in_bed = pupils - 5, 5, []
    for _ in range(days):
        caught = chosen(well, 1 - math.exp(-contacts * ill / pupils))
        well, ill = well - caught, ill + caught - chosen(ill, 1 / days_ill)
        in_bed.append(ill)
    unbedded = sum(max(n - beds, 0) for n in in_bed)
    return {"in_bed": in_bed, "unbedded": unbedded / (sum(in_bed) or 1)}
