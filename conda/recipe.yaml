# rattler-build build --recipe conda --channel conda-forge
package:
  name: gnuradio-gsk
  version: 1.1.0

source:
  path: ..

build:
  noarch: python
  script: python -m pip install --no-deps --no-build-isolation .
  python:
    entry_points:
      - gsk = gnuradio.gsk.cli.launch:main

requirements:
  host:
    - python >=3.10
    - pip
    - setuptools >=64
    - wheel
  run:
    - python >=3.10
    - gnuradio-core 3.10.*
    - click >=8.0
    - cryptography >=3.4
    - matplotlib-base >=3.5
    - msgpack-python >=1.0
    - numba >=0.55
    - numpy >=1.21
    - portalocker >=2.2
    - pyzmq >=22
    - rich >=11
    - scipy >=1.8
    - tomli >=1.2
  run_constraints:
    - aiohttp >=3.8

tests:
  - script:
      - gsk simulate --blocks 1000 --seed 1

about:
  summary: Group secret keys from the fading channels between radios, for GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE
