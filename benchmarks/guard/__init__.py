"""Random sequences of faults against the guard, judged by the device's own log, and the time that a trip takes."""
