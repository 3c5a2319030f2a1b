"""The commands. Each module adds its own with `register(commands)`, and a command's `handler` returns the exit
status.
"""
