"""Running a command, and turning its errors and warnings into lines of text."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from ..support.warning import CovNestWarning
from ..support.wording import IS_COMMAND_LINE, printable
from .flags import build_parser
from .messages import in_flags


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = vars(build_parser().parse_args(argv))
    # Only now, so that help and usage errors do not wait for pandas, SciPy and numba.
    from .commands import COMMANDS

    command = COMMANDS[arguments.pop("command")]
    given = (x if isinstance(x, list) else [x] for x in arguments.values())
    typed = [value for values in given for value in values if isinstance(value, str)]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    message, before = None, IS_COMMAND_LINE.set(True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CovNestWarning)
        try:
            command(arguments)
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # The reader, such as head, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            if isinstance(error, OSError) and error.filename:
                message = printable(f"{error.filename}: {error.strerror}")
            else:
                message = in_flags(error, typed)
        finally:
            IS_COMMAND_LINE.reset(before)
    # A guess in reading may be the cause of an error, so it is shown then too.
    for text in dict.fromkeys(in_flags(warning.message, typed) for warning in caught):
        print(f"pynestlasso: warning: {text}", file=sys.stderr)
    if message is not None:
        print(f"pynestlasso: error: {message}", file=sys.stderr)
    return int(message is not None)
