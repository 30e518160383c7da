description: Dephasing-dominated gates, classical readout flips and idling qubits.
parameters: {p: 1}
faults:
  - {at: gate1, rate: p/10, channel: {X: 1, Y: 1, Z: 18}}
  - {at: gate2, rate: p, channel: {ZI: 6, IZ: 6, ZZ: 6, XI: 1, IX: 1}}
  - {at: reset, rate: 2*p, channel: flip}
  - {at: measure, rate: 5*p, channel: flip}
  - {at: idle, rate: p/10, channel: depolarize}
