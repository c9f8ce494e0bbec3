"""The runtime of the kernels: the compiler and its cache, SIMD vectors, and our threads."""
