"""Measure gpusym beside the libraries that its users have now: ``python -m benchmarks --help``.

To add a benchmark, add a module with a function ``rows(data)``, which takes the folder of real
recordings and yields :class:`benchmarks.harness.Row`. The module's name becomes the benchmark's,
and the first line of its docstring the title. Set ``VECTORISED = True`` in it to have it repeated
with AVX-512 off.
"""
