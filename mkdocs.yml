site_name: gr-gsk
site_description: Physical-layer secret key generation for groups of radios, in GNU Radio
use_directory_urls: false
theme:
  name: readthedocs
  # It would be fetched from a network.
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - How to:
      - Install: install.md
      - Replay your measurements: traces.md
      - Build flowgraphs: companion.md
      - Run a testbed: headless.md
      - Bring up real radios: radios.md
      - Check the links: link-check.md
      - Record a run: recording.md
      - Take keys: keys.md
      - Serve keys to applications: key-server.md
      - Sweep parameters: sweeps.md
      - Audit secrecy: audit.md
  - Explanation:
      - The security model: security.md
      - The protocol: protocol.md
      - Preprocessing and pools: preprocessing.md
      - The ledger: ledger.md
      - Information reconciliation: codes.md
      - The waveform: waveform.md
      - The control plane: control-plane.md
      - The paper's results: paper-results.md
  - Reference:
      - Simulate and replay: simulate-replay.md
      - Configuration: configuration.md
      - Blocks and Python API: api.md
      - Rooms, radios and drivers: radio-models.md
      - Benchmarks: benchmarks.md
