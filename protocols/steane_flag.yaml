description: Steane logical zero by two rounds of flagged X-stabilizer readout.
noise: depolarizing
fault_tolerance: {t: 1, L: 8}

define:
  steane: ["0001111", "1010101", "0110011"]
  flag1: SX1a[1] or SX1b[1]
  flag2: SX2a[1] or SX2b[1]
  flag3: SX3a[1] or SX3b[1]

# Each flagged readout records its stabilizer, then its flag.
nodes:
  SX1a:
    circuit: &K1 |
      R 8 9
      H 8
      CX 8 3 8 9 8 4 8 5 8 9 8 6
      H 8
      M 8 9
    next:
      - {if: "SX1a[1]", to: NFS}
      - {to: SX2a}
  SX2a:
    circuit: &K2 |
      R 8 9
      H 8
      CX 8 0 8 9 8 2 8 4 8 9 8 6
      H 8
      M 8 9
    next:
      - {if: "SX2a[1]", to: NFS}
      - {to: SX3a}
  SX3a:
    circuit: &K3 |
      R 8 9
      H 8
      CX 8 1 8 9 8 2 8 5 8 9 8 6
      H 8
      M 8 9
    next:
      - {if: "SX3a[1]", to: NFS}
      - {to: SX1b}
  SX1b:
    circuit: *K1
    next:
      - {if: "SX1b[1] or SX1b[0] != SX1a[0]", to: NFS}
      - {to: SX2b}
  SX2b:
    circuit: *K2
    next:
      - {if: "SX2b[1] or SX2b[0] != SX2a[0]", to: NFS}
      - {to: SX3b}
  SX3b:
    circuit: *K3
    next:
      - {if: "SX3b[1] or SX3b[0] != SX3a[0]", to: NFS}
      - {to: MEAS}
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
    # The Z corrections commute with the final readout, so they are left out.
    correct:
      - {if: "NFS[3:] == '010' and (flag1 or flag3)", apply: X5 X6}
      - {if: "NFS[3:] == '001' and flag2", apply: X4 X6}
    next: MEAS
  MEAS:
    circuit: M 0 1 2 3 4 5 6
    fail_if: distance(MEAS, steane) > 1
