"""One run: the reference simulator and the fast kernels."""
