"""Each module gives the sections on one topic, or none if the run has nothing for them."""
