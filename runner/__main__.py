"""`python -m fullkit`, and the `fullkit` program."""

import signal

from fullkit.commands.interrupts import interruptible


def main() -> None:
    """Run the command line, minding Ctrl-C from before the imports until the process has ended."""
    try:
        with interruptible():
            from fullkit import cli

            cli.main()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is over: let the clean-up finish


if __name__ == "__main__":
    main()
