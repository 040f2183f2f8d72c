"""The real CuPy and NVRTC with no card: a mock driver runs their PTX on the CPU."""
