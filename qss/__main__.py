"""`python -m qss`."""

from qss.cli import main

main()
