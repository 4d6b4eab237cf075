title: gr-oulp
version: 0.3.0
brief: An interference-free filter-bank multicarrier modem for MIMO channels
tags:
  - sdr
  - FBMC
  - MIMO
  - Alamouti
  - multicarrier
  - packet modem
author:
  - The gr-oulp contributors
copyright_owner:
  - The gr-oulp contributors
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Blocks for FBMC/OULP, a filter-bank multicarrier waveform that has no cyclic prefix and works with
  Alamouti and other MIMO codes. The module has the transceiver of M. Towliat's paper stage by
  stage, a packet modem built on it, and a simulator of error rates. It has not been tried on
  hardware.
file_format: 1
