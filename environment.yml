# GNU Radio and all that gr-gsk needs. Afterwards, in the environment: pip install --no-deps .
name: gsk
channels:
  - conda-forge
dependencies:
  - gnuradio=3.10.12
  # Later builds of this version do not load GNU Radio's Qt widgets.
  - qwt=6.3.0=*_0
  - numpy>=2
  - aiohttp
  - click
  - cryptography
  - matplotlib-base
  - msgpack-python
  - numba
  - pip
  - portalocker
  - pyzmq
  - rich
  - scipy
  - tomli
