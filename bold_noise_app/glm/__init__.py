"""The linear model of a voxel's time series, and the statistics of its residuals."""
