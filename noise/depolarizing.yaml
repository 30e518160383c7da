description: The paper's circuit-level depolarizing noise, with one rate.
parameters: {p: 1}
# A depolarized reset or measurement flips with probability 2p/3.
faults:
  - {at: [gate1, gate2, reset, measure], rate: p, channel: depolarize}
