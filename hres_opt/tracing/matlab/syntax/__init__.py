"""The text of a .m file to a tree."""
