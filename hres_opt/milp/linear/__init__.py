"""The matrix solved by HiGHS, whole or by decomposition."""
