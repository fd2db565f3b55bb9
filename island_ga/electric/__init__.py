"""Routes and charging stops as one problem for the GA. Begin with `problem`."""
