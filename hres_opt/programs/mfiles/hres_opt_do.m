function result = hres_opt_do(action, varargin)
% The chores of a session, and its memory. The lock keeps that from a user's `clear all`.
  persistent kept
  mlock;
  result = [];
  switch action
    case 'keep'
      kept{end + 1} = varargin{1};
      result = numel(kept);
    case 'kept'
      result = kept{varargin{1}};
    case 'forget'
      kept = {};
      munlock;
    case 'dialect'
      has_utf16 = numel(native2unicode(uint8([195, 169]), 'UTF-8')) == 1;
      result = {hres_opt_is_octave(), has_utf16};
    case 'start'
      if hres_opt_is_octave()
        crash_dumps_octave_core(false);
      end
      result = {path, warning};
    case 'which'
      result = hres_opt_which(varargin{:});
    case 'read global'
      if any(strcmp(varargin{1}, who('global')))
        result = hres_opt_read_global(varargin{:});
      end
    case 'write global'
      hres_opt_write_global(varargin{:});
    case 'enter'
      hres_opt_enter(varargin{:});
    case 'step aside'
      result = hres_opt_do('keep', {pwd, path, hres_opt_random()});
    case 'step back'
      place = kept{varargin{1}};
      kept{varargin{1}} = [];
      hres_opt_enter(place{1}, place{2}, {});
      hres_opt_random(place{3});
    case 'reset'
      kept = {};
      hres_opt_reset(varargin{:});
  end
end

function file = hres_opt_which(varargin)
  file = which(varargin{1});
end

function hres_opt_value = hres_opt_read_global(hres_opt_name)
  eval(['global ', hres_opt_name]);
  hres_opt_value = eval(hres_opt_name);
end

function hres_opt_write_global(hres_opt_name, hres_opt_value) %#ok<INUSD>
  eval(['global ', hres_opt_name]);
  eval([hres_opt_name, ' = hres_opt_value;']);
end

function hres_opt_enter(folder, first_path, subfolders)
% Changing the path is slow, and seldom needed.
  if ~strcmp(pwd, folder)
    cd(folder);
  end
  if ~strcmp(path, strjoin([{first_path}, subfolders], pathsep))
    warnings = warning('off', 'all');
    path(first_path);
    if ~isempty(subfolders)
      addpath(subfolders{:}, '-end');
    end
    warning(warnings);
  end
end

function hres_opt_reset(warnings, seed)
  fclose('all');
  if ~isempty(allchild(0))
    close('all', 'force');
  end
  warning('on', 'all');
  warning(warnings);
  evalin('base', 'clear');
  clear('global');
  clear('functions');
  hres_opt_random(seed);
end
