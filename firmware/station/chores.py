"""Work for the time between two sentences, other than the host's."""


def do_one() -> bool:
    """Do one piece of work if any is waiting, and say whether it did.

    The main loop calls this whenever it has time to spare: after a sample, and at least twice a second. The heap is
    locked. A piece must end within 3 ms, or at 100 Hz it delays a valve.
    """
    return False
