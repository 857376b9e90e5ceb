"""Arrays in, arrays out: nothing here touches a file, a socket or a clock.

The method runs observables, sampling, calibration, baseline, detection, events, all on the lattice.
"""
