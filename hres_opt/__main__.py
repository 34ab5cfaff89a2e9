"""`python -m hres_opt` is `hres-opt`."""

from hres_opt.cli.app import main

if __name__ == "__main__":
    main()
