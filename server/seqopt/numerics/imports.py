"""The lock to hold round any import that happens during a run.

Runs compute on threads of their own. When two import a package with inner cycles at once, as SciPy has, Python avoids
the deadlock by handing one of them a half-made module.
"""

import threading

importing = threading.RLock()
