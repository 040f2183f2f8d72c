"""Each figure is a function that draws plain data on a Matplotlib axis."""
