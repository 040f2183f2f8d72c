"""What is known of the person behind a record: from header comments, or from a user's table."""

import lazy_loader

# Every run reads comments, and few need the table readers.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
