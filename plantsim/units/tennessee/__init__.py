"""The Tennessee Eastman process (Downs and Vogel, 1993) under the control of Russell, Chiang and Braatz (2000)."""
