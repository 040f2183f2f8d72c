"""From features to findings: all-pairs distances, group statistics and trees."""
