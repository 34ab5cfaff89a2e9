"""The built-in line-ups, and the file that `hres-opt list template` prints."""
