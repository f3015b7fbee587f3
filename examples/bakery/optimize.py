"""The study of bakery.yaml, from Python."""

import simsweep
from bakery import day

result = simsweep.optimize(
    day, data="demand.csv", inputs=[{"column": "demand", "family": "normal"}],  # or a DataFrame
    variables={"loaves": {"lower": 0, "upper": 300, "integer": True}},
    objective="profit", goal="max", constraints=["sold_out <= 0.2"], budget=50_000)
print(result.answer)
