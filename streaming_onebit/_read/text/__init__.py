"""Bytes to lines of text, from a file or as a pipe gives them."""
