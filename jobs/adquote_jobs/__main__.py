"""`python -m adquote_jobs` is `adquote`."""

from adquote_jobs.cli import main

if __name__ == "__main__":
    main(prog_name="adquote")
