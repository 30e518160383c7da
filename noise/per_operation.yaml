description: Depolarizing noise with its own rate for each kind of operation.
# Set them one by one: --pmax p1=1e-4,p2=1e-3,p_reset=2e-3,p_measure=2e-3,p_idle=0
parameters: {p1: 1, p2: 1, p_reset: 1, p_measure: 1, p_idle: 1}
faults:
  - {at: gate1, rate: p1, channel: depolarize}
  - {at: gate2, rate: p2, channel: depolarize}
  - {at: reset, rate: p_reset, channel: depolarize}
  - {at: measure, rate: p_measure, channel: depolarize}
  - {at: idle, rate: p_idle, channel: depolarize}
