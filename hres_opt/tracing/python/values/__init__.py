"""What traced Python works on: numbers, arrays, lists and objects, and their operators."""
