"""``python -m fenrir_stats`` is the ``fenrir-stats`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
