description: Which resistor gives the quickest edge that overshoots by at most 5%, from ngspice's own deck.
model:
  run: [ngspice, -b, snubber.cir]
  templates: [snubber.cir]
  read:
    peak: {match: '^peak *= *(\S+)'}
    rise: {match: '^rise *= *(\S+)'}
  keep: [wave.txt]
decision:
  variables:
    ohms: {lower: 1}
  objective: rise * 1e9        # in nanoseconds
  constraints: [peak <= 5.25]
method: simulate
sweep:
  ohms: [33, 47, 68, 82, 100]
replications: 10
