"""The agents of the parties (operators, airports, infrastructure managers and ATFM), and the Mesa model that holds
them.
"""
