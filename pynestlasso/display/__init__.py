"""How any summary, figure or report is laid out. matplotlib is imported only for a plot."""
