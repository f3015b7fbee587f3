description: A service rate that follows arrivals as they are published.
model: {name: queue}
data: {subject: queue.arrivals, stages: 50}  # without stages it runs until cancelled
belief: {name: conjugate}
method: {name: sgd, steps: 10, outer: 10, inner: 5}
