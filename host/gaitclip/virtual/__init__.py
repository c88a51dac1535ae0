"""The virtual board: real MicroPython and ulab, with simulated peripherals."""
