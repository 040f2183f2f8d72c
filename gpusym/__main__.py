"""``python -m gpusym`` is the ``gpusym`` command."""

from gpusym.cli import main

if __name__ == "__main__":
    main()
