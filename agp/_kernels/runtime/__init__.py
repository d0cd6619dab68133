"""How kernels are compiled and run: flags, the cache, threads, vectors and random numbers."""
