"""Make new results folders from finished ones: the union of several, or a paper's supplement."""
