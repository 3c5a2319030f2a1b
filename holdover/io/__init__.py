"""Reading and writing users' files: tables as people save them, archives, size limits, atomic writes, and errors that
name the file and line.
"""
