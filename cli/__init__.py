"""The command line: it parses, calls the library and prints.

Commands import what they need when they run, so that `--help` and `pick` start quickly.
"""
