"""Octave in the place of MATLAB, held to what MathWorks documents.

It takes only MATLAB's flags, gives no standard input, denies being Octave, lacks Octave's own
functions, and has MATLAB's `rng`, which refuses a seed after `rand('state', ...)`.
"""

import os
import shlex
import shutil

import pytest

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")

_PROGRAM = """#!/bin/sh
echo started >> {folder}/starts
[ "$1" = -wait ] && shift
[ "$1" = -batch ] && [ $# = 2 ] || {{ echo "Unrecognized option: $1"; exit 1; }}
sleep {start_s}
exec {octave} --quiet --no-history --norc \\
  --eval "warning('off', 'Octave:shadowed-function'); addpath(getenv('STAND_IN')); $2" </dev/null
"""
_FUNCTIONS = {
    "exist": """function found = exist(name, varargin)
      assignin('caller', 'stand_in_asked', [{name}, varargin]);
      found = evalin('caller', 'builtin(''exist'', stand_in_asked{:})');
      found = found * ~strcmp(name, 'OCTAVE_VERSION');""",
    "rand": """function varargout = rand(varargin)
      if nargin == 2 && ischar(varargin{1}), setenv('STAND_IN_LEGACY', 'yes'); end
      [varargout{1:nargout}] = builtin('rand', varargin{:});""",
    "rng": """function state = rng(wanted)
      if nargin == 0
        state = struct('uniform', builtin('rand', 'state'), 'normal', randn('state'));
      elseif isstruct(wanted)
        builtin('rand', 'state', wanted.uniform); randn('state', wanted.normal);
      elseif ischar(wanted)
        setenv('STAND_IN_LEGACY', ''); rng(0);
      elseif ~isempty(getenv('STAND_IN_LEGACY'))
        error('The current random number generator is the legacy generator.');
      else
        builtin('rand', 'state', wanted); randn('state', wanted);
      end""",
}
_OCTAVES_OWN = ("fflush", "stdin", "stdout", "rande", "randg", "randp", "crash_dumps_octave_core")


class StandIn:
    def __init__(self, folder, monkeypatch, start_s=0):
        """Puts it on the PATH, as the chosen interpreter."""
        self._folder = folder
        folder.mkdir()
        lacking = {
            name: f"function varargout = {name}(varargin)\n error('Unrecognized function {name}');"
            for name in _OCTAVES_OWN
        }
        for name, text in (_FUNCTIONS | lacking).items():
            (folder / f"{name}.m").write_text(text, encoding="utf-8")
        words = {"folder": str(folder), "octave": shutil.which("octave-cli")}
        text = _PROGRAM.format(start_s=start_s, **{k: shlex.quote(v) for k, v in words.items()})
        (folder / "matlab").write_text(text, encoding="utf-8")
        (folder / "matlab").chmod(0o755)
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
        monkeypatch.setenv("STAND_IN", str(folder))
        monkeypatch.setenv("HRES_OPT_MATLAB", "matlab")

    @property
    def starts(self):
        return len((self._folder / "starts").read_text(encoding="utf-8").split())
