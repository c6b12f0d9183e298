"""`python -m morap_dist` is the `morap` command."""

from morap_dist.cli.main import main

if __name__ == "__main__":
    main()
