description: Steane logical zero kept through ten rounds of flag error correction.
noise: depolarizing
fault_tolerance: {t: 1}

define:
  steane: ["0001111", "1010101", "0110011"]
  rounds: 10
  hook: (flag == 1 or flag == 3) and NFS[3:] == '010'
  hook2: flag == 2 and NFS[3:] == '001'

vars: {round: 0, flag: 0}

nodes:
  INIT:
    noisy: false
    circuit: |
      H 0 1 3
      CX 0 4 1 2 3 5 0 6 3 4 1 5 0 2 5 6
    next: SX1
  SX1:
    circuit: |
      R 8 9
      H 8
      CX 8 3 8 9 8 4 8 5 8 9 8 6
      H 8
      M 8 9
    set: {flag: "1 if SX1[1] else 0"}
    next:
      - {if: "any(SX1)", to: NFS}
      - {to: SX2}
  SX2:
    circuit: |
      R 8 9
      H 8
      CX 8 0 8 9 8 2 8 4 8 9 8 6
      H 8
      M 8 9
    set: {flag: "2 if SX2[1] else 0"}
    next:
      - {if: "any(SX2)", to: NFS}
      - {to: SX3}
  SX3:
    circuit: |
      R 8 9
      H 8
      CX 8 1 8 9 8 2 8 5 8 9 8 6
      H 8
      M 8 9
    set: {flag: "3 if SX3[1] else 0"}
    next:
      - {if: "any(SX3)", to: NFS}
      - {to: SZ1}
  SZ1:
    circuit: |
      R 8
      RX 9
      CX 3 8 9 8 4 8 5 8 9 8 6 8
      M 8
      MX 9
    next:
      - {if: "any(SZ1)", to: NFS}
      - {to: SZ2}
  SZ2:
    circuit: |
      R 8
      RX 9
      CX 0 8 9 8 2 8 4 8 9 8 6 8
      M 8
      MX 9
    next:
      - {if: "any(SZ2)", to: NFS}
      - {to: SZ3}
  SZ3:
    circuit: |
      R 8
      RX 9
      CX 1 8 9 8 2 8 5 8 9 8 6 8
      M 8
      MX 9
    next:
      - {if: "any(SZ3)", to: NFS}
      - {to: ROUND}
  NFS:
    circuit: |
      R 7 8 9
      H 7 8 9
      CX 7 3 7 4 7 5 7 6
      CX 8 0 8 2 8 4 8 6
      CX 9 1 9 2 9 5 9 6
      H 7 8 9
      M 7 8 9
      R 7 8 9
      CX 3 7 4 7 5 7 6 7
      CX 0 8 2 8 4 8 6 8
      CX 1 9 2 9 5 9 6 9
      M 7 8 9
    correct:
      - {if: hook, apply: X5 X6}
      - {if: hook2, apply: X4 X6}
      - {if: not (hook or hook2), key: "NFS[3:]", checks: steane, pauli: X}
      - {key: "NFS[:3]", checks: steane, pauli: Z}
    next: ROUND
  ROUND:
    set: {round: round + 1, flag: 0}
    next:
      - {if: round < rounds, to: SX1}
      - {to: MEAS}
  MEAS:
    noisy: false
    circuit: M 0 1 2 3 4 5 6
    fail_if: distance(MEAS, steane) > 1
