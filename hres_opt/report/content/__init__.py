"""What the terminal, the figures and the page all say."""
