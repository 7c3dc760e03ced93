"""SEG-Y and SU. Byte positions count from 1, as in the SEG-Y standard."""
