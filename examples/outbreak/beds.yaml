description: How many beds the next outbreak needs.
# draws.csv comes from: submit results calibrate --table draws > draws.csv
model:
  python: epidemic.py:outbreak
  unknowns:
    contacts: {file: draws.csv}
    days_ill: {file: draws.csv}
decision:
  variables:
    beds: {lower: 0, upper: 800, integer: true}
  objective: beds
  constraints: [unbedded <= 0.05]
  assurance: 0.9
show: [unbedded, in_bed]
method: simulate
sweep: {beds: [240, 270, 300, 330]}
replications: 500
