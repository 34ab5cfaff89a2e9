"""The model files of the benchmark suite, and their proven optima."""
