title: gr-gsk
version: 1.1.0
brief: Group secret keys from the fading channels between two to eight radios
tags:
  - physical-layer security
  - key generation
  - channel reciprocity
  - ldpc
  - usrp
  - hackrf
author:
  - The gr-gsk contributors
copyright_owner:
  - The gr-gsk contributors
license: GPL-3.0-or-later
gr_supported_version: v3.10
description: |-
  Radios probe the fading between them and derive one shared key. The module implements Joshi and
  Harshan's opportunistic algebraic group secret-key generation, closes its leak, and adds information reconciliation,
  confirmation and privacy amplification. It runs over simulated air and on measured traces. Its USRP and
  HackRF blocks have been tested against stand-ins for the drivers, not on radios.
