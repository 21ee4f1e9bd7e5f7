"""The kernels and judges of release 0.1, which worked window by window against one reference."""
