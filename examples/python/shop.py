"""A day's profit from a stock of bread, as a simulator for simsweep.

It reads one request a line and prints one answer a line, until its input ends.
"""

import json
import random
import sys
from typing import Any


def simulate(request: dict[str, Any]) -> dict[str, Any]:
    """Simulate `count` days with the stock x and normal demand theta."""
    (stock,) = request["x"]
    mean, sd = request["theta"]
    price, cost, salvage = (
        request["parameters"][name] for name in ("price", "cost", "salvage")
    )
    rng = random.Random(request["seed"])  # the only source of randomness

    values, gradients = [], []
    for _ in range(request["count"]):
        sold = min(stock, rng.gauss(mean, sd))
        values.append(price * sold + salvage * (stock - sold) - cost * stock)
        # What one more loaf would earn. Without these, differences are taken.
        gradients.append([(price if sold == stock else salvage) - cost])
    return {"values": values, "gradients": gradients}


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(simulate(json.loads(line))), flush=True)
