# sfqflow gathers.yml input=cmps.sgy output=cmps-q.sgy velocity=vrms.txt [nmo=y] [q=100] [f0=30] [destretch=y]
# Phase and amplitude and nothing else, so that amplitude against offset can be used: no time gain, no balancing.
version: 1
title: Q compensation of gathers, before or after NMO
steps:
  - wbpick:          # the zero-offset time of the sea floor, or 0 on land; t0= or horizon= overrides
      zerooffset: y
  - qest:            # with velocity=, along the moveout; q= overrides
      smooth: y
      j1: 64         # with rect2, the Q of each trace is kept at every 64th sample
  - qrestore:
      mode: both     # give f0, the dominant frequency in Hz, to preserve event times
      radius: 0

synthetic:
  q: 70
  n2: 120
  density: 0.3
  noise: 0.02
