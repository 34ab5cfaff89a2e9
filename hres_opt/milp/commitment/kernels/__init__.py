"""The inner loops, as plain Python that `native` compiles. They know nothing of plants."""
