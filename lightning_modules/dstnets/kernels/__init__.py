"""The compiled time loop, and the SIMD arithmetic that it is written in."""
