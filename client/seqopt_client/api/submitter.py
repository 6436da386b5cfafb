"""Who is running this process, for the record of the runs that it submits."""

import getpass
import socket


def user_at_host() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = "unknown"
    return f"{user}@{socket.gethostname()}".encode(errors="replace").decode()
