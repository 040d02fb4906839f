"""`python -m jaxmoea` is the command line."""

from jaxmoea.cli import main

if __name__ == "__main__":
    main(prog_name="jaxmoea")
