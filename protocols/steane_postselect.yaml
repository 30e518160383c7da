description: Steane logical zero, thrown away when the flag rises.
noise: depolarizing
fault_tolerance: {t: 1}

define:
  steane: ["0001111", "1010101", "0110011"]

nodes:
  ENC:
    circuit: |
      R 0 1 2 3 4 5 6 7
      H 0 1 3
      CX 0 4 1 2 3 5 0 6 3 4 1 5 0 2 5 6
      CX 4 7 2 7 5 7
      M 7
    discard_if: ENC[0]
    next: MEAS
  MEAS:
    circuit: M 0 1 2 3 4 5 6
    fail_if: distance(MEAS, steane) > 1
