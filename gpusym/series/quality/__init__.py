"""How good each window's data is: from the samples, the intervals and the annotators' marks."""
