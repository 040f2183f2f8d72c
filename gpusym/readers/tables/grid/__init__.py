"""From lines of text to cells, a header and rows of numbers, whatever they may mean."""
