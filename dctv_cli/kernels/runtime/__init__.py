"""What kernels stand on: the compiler and its cache, vectors, and our threads."""
