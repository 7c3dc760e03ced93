# sfqflow marine.yml input=shots.sgy output=shots-q.sgy q=100
# The sequence of Guitton and Claerbout, "Sparse Q-compensation in the time domain with the hyperbolic
# penalty function". Raw gathers, with their multiples, say little about Q: measure it on a stack.
version: 1
title: Log deconvolution and sparse Q compensation of raw marine data
steps:
  - wbpick:          # first, for no filter has blurred the onset yet
      zerooffset: y  # absorption starts at the sea floor's zero-offset time, whatever the offset
  - logdecon:
      tpow: 0        # design on the top of the record, so that the filter takes out none of the absorption
  - qgain:
      maxpow: 1      # spherical spreading, unless the data have been gained already
  - hypinv:
      q: 100
  - qgain:           # restore the mutes, and keep the deep part from growing louder than the top
      name: balance
      like: input

synthetic:
  q: 100
  source: airgun
  noise: 0.02
