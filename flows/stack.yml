# sfqflow stack.yml input=line.sgy output=line-q.sgy
version: 1
title: Noise-aware inverse Q on a stack, with Q from the data
steps:
  - wbpick:          # absorption starts at the sea floor, or at time 0 on land; t0= or horizon= overrides
      seafloor: y
  - qest:            # Q and the noise, for the next step; tq: [0, 2] gives layers, and q= overrides
  - invq_wang:       # add f0, the dominant frequency in Hz, to keep event times put
      gain: 30
  - qgain:           # restore the mutes and keep a levelled stack level
      like: input

synthetic:           # the line that is made when there is no input
  q: 70
  n2: 240
  density: 0.3
  noise: 0.02
