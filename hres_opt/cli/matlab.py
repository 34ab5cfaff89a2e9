"""`hres-opt matlab`."""

import sys


def command() -> None:
    """Print the lines that put hres_minimize on MATLAB's path."""
    from hres_opt.programs.interpreter import M_FILES

    folder, python = (str(path).replace("'", "''") for path in (M_FILES, sys.executable))
    print(
        "% Run these lines in MATLAB or Octave. To keep them, put them in startup.m.\n"
        f"addpath('{folder}');\n"
        f"setenv('HRES_OPT_PYTHON', '{python}');\n"
        "% Then see: help hres_minimize"
    )
