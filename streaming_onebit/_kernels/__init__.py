"""C99 loops that know nothing of Python, behind one binding."""
