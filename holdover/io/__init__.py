"""Users' files: tables as people save them, archives, limits, atomic writes, and faults with file and line."""
