"""The exceptions that cutbench raises on purpose. Each carries one message fit to show a user."""


class CutbenchError(Exception):
    """The root of every error that cutbench raises."""


class InputError(CutbenchError):
    """A file, option or argument is wrong. The command line exits with 2."""


class UnsupportedError(CutbenchError):
    """No requested back end is installed, licensed and able to take the problem."""


class PluginError(CutbenchError):
    """A plugin failed to load, raised, or returned something that is not a cut."""


class SolverError(CutbenchError):
    """A solver failed on a problem that the run cannot do without."""
