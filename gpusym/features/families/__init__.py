"""One module for each family of measures. Every feature declared here is found by name."""
