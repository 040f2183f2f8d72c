"""The page's charts, written as SVG directly.

That is far quicker than Matplotlib, and lets a point carry its name without a script.
"""
