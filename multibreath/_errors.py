"""What multibreath raises and warns with."""


class MultibreathError(Exception):
    """Input that cannot be used. The message names the cause and is fit to show to a user."""


class MultibreathWarning(UserWarning):
    """Something was skipped or assumed, and the work went on."""
