"""`python -m htapmosaic`."""

from htapmosaic.cli.main import program

program()
