"""How kernels are compiled and stored. `areas.numerics.kernel` is the way in."""
