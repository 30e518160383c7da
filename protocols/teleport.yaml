description: Teleports |+i> with noisy conditional gates. All four fault-free paths are equally likely.
noise: depolarizing

nodes:
  BELL:
    circuit: |
      RY 0
      R 1 2
      H 1
      CX 1 2 0 1
      H 0
      M 0 1
    next:
      - {if: "BELL == '01'", to: FIX_X}
      - {if: "BELL == '10'", to: FIX_Z}
      - {if: "BELL == '11'", to: FIX_XZ}
      - {to: CHECK}
  FIX_X: {circuit: X 2, next: CHECK}
  FIX_Z: {circuit: Z 2, next: CHECK}
  FIX_XZ:
    circuit: |
      X 2
      H 2
      X 2
      H 2
    next: CHECK
  CHECK:
    circuit: MY 2
    fail_if: CHECK[0]
