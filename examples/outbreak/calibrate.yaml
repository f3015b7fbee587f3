description: What one made-up outbreak says of how the illness spreads.
model:
  python: epidemic.py:outbreak
  unknowns:
    contacts: {lower: 0.3, upper: 3, log: true}
    days_ill: {lower: 1.5, upper: 8}
observed: {file: in_bed.csv, series: [in_bed]}
method: {name: calibrate, budget: 3000}
