"""`python -m multiphys`."""

from multiphys.cli import main

main()
