"""The kernels of the nested Lasso: our search over bandwidths, and the paper's algorithms."""
