"""From sources to a corpus: find the records, and store those that are new or changed."""
