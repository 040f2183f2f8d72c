"""Find recordings and read them, one module per format."""
