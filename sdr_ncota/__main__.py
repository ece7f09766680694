"""``python -m sdr_ncota`` is the ``sdr-ncota`` command."""

from sdr_ncota.cli import main

if __name__ == "__main__":
    main()
