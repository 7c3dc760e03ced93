# sfqflow prestack.yml input=shots.sgy output=shots-q.sgy q=100
# After Oliveira, Carvalho and Carvalho, "Stability and efficiency in a joint compensation for absorption
# and deconvolution". Raw gathers, with their multiples, say little about Q: measure it on a stack.
version: 1
title: Joint deconvolution and Q compensation before stack
steps:
  - wbpick:          # the zero-offset time of the sea floor, or 0 on land; t0= replaces this step
      zerooffset: y
  - qgain:
      maxpow: 1      # spherical spreading, unless the data have been gained already
  - jointsvd:        # estimates the wavelet and the damping; wavelet and damp override them
      q: 100
  - qgain:           # restore the mutes, and keep the deep part from growing louder than the top
      name: balance
      like: input

synthetic:
  q: 100
  noise: 0.05
