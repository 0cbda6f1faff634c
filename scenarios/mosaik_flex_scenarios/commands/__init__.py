"""One module for each command, with `add_arguments(parser)` and `execute(args) -> int`.

The first line of a module's docstring is the command's help. Heavy imports go inside `execute`,
so that `--help` answers at once.
"""
