"""What cuffwave raises and warns with when the fault lies in its input."""

from importlib.util import find_spec


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import cuffwave
    >>> try:
    ...     cuffwave.read("missing.h5")
    ... except InputError as error:
    ...     print(error)
    missing.h5 does not exist. Check its name and folder.
    """


class DataWarning(UserWarning):
    """The work went on, but something about the data should be known.

    Examples
    --------
    Make it an error, in a script that nobody watches:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", DataWarning)
    ...     warnings.warn("Two channels share a name.", DataWarning)
    Traceback (most recent call last):
    cuffwave._errors.DataWarning: Two channels share a name.
    """


def require_extra(extra: str, module: str, need: str) -> None:
    """`need` is a sentence without its full stop, such as "--scheduler needs Dask"."""
    if find_spec(module) is None:
        raise InputError(f'{need}. Install it with: pip install "cuffwave[{extra}]"')
