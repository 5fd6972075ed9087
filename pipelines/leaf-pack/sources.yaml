# What `cellgauge fetch` puts in data/raw. The URLs name a fixed commit of a public repository.
credit: "Oak Ridge National Laboratory, in batterysim/equiv-circ-model"
licence: "MIT"
base_url: https://raw.githubusercontent.com/batterysim/equiv-circ-model/34752e72792dfeeb703d483b3c1469e4ae517c46/examples/data/
files:
  - path: "module123-irdischarge-65ah-0_3c.csv"
    sha256: "b858c6d6d5dcdd8291dbf9caf15cec8141773bb598ae03c1126084a0c1e23c25"
  - path: "module123-irdischarge-65ah-1_0c.csv"
    sha256: "927951bcb45b4af12aa364d519fe752022d35bf958d8c1c66da635dbda69e323"
  - path: "module123-irdischarge-65ah-2_0c.csv"
    sha256: "00171130f7b35e9e3dbf2d0c6ae1cf40cfe66a51e2c64aaa0e97f93f184ea1e2"
  - path: "module123-irdischarge-65ah-2_75c.csv"
    sha256: "6fd7020e7f63e12ebef3d02209791045a7a1d8de0640497cc4677cd4f2710687"
