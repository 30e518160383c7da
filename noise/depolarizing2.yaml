description: The paper's two-parameter noise. Two-qubit gates fail ten times as often as the rest.
parameters: {p1: 0.1, p2: 1}
faults:
  - {at: [gate1, reset, measure], rate: p1, channel: depolarize}
  - {at: gate2, rate: p2, channel: depolarize}
