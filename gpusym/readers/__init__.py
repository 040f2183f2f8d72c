"""Find recordings and read them, one module per format."""

import lazy_loader

# The command line imports the reading options for its help, which must not wait for NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
