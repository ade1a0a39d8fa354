"""The one exception that users are meant to see."""


class DopplerToFError(Exception):
    """A failure that the user can act on. The message is one line: the object or setting, then the fix."""
