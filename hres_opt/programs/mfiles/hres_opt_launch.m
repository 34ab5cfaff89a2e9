function folder = hres_opt_launch(marker)
% Start hres-opt in the background, with the first Python whose copy of it has these very files.
% Paths travel in the environment, where no shell or code page can spoil them.
  file = fopen(marker, 'w');
  if file < 0
    error('hres_opt:python', 'The temporary file %s cannot be written.', marker);
  end
  fclose(file);
  folder = [marker, '-files'];
  here = fileparts(mfilename('fullpath'));
  setenv('HRES_OPT_MARKER', marker);
  setenv('HRES_OPT_M_FILES', here);
  ending = ' 2>&1';  % MATLAB takes standard error anyway, and its shell may be csh
  if ~hres_opt_is_octave()
    ending = '';
    setenv('HRES_OPT_MATLAB_ROOT', matlabroot);
  end
  variable = '"$HRES_OPT_TRIED"';
  if ispc
    variable = '"%HRES_OPT_TRIED%"';
  end
  pythons = candidates(here);
  faults = '';
  for k = 1:numel(pythons)
    command = pythons{k};
    if isfile(command) || strcmp(command, getenv('HRES_OPT_PYTHON'))
      setenv('HRES_OPT_TRIED', command);
      command = variable;
    elseif any(command == filesep)
      continue
    end
    [status, said] = system([command, ' -P -m hres_opt.cli.matlab_launcher', ending]);
    if status == 0 && isfolder(folder)
      return
    end
    said = regexp(strtrim(said), '[^\r\n]*$', 'match', 'once');
    faults = sprintf('%s\n  %s: %s', faults, pythons{k}, said);
  end
  error('hres_opt:python', ['No Python with this copy of hres-opt was found. In a terminal, ' ...
        'run "hres-opt matlab", and run the lines that it prints here. These were tried:%s'], faults);
end

function pythons = candidates(here)
  pythons = {getenv('HRES_OPT_PYTHON')};
  if ~isempty(pythons{1})
    return
  end
  library = fileparts(fileparts(fileparts(fileparts(here))));  % the folder above site-packages
  [above, name, ending] = fileparts(library);
  name = [name, ending];
  if ispc  % Lib\site-packages, or for one user Python312\site-packages
    pythons = {fullfile(above, 'Scripts', 'python.exe'), fullfile(above, 'python.exe')};
    if ~isempty(regexp(name, '^Python3\d+$', 'once'))
      pythons{end + 1} = ['py -3.', name(8:end)];
    end
    pythons = [pythons, {'python', 'py -3'}];
  else  % lib/python3.12/site-packages
    pythons = {};
    if ~isempty(regexp(name, '^python3\.\d+$', 'once'))
      pythons = {fullfile(fileparts(above), 'bin', name), name};
    end
    pythons = [pythons, {'python3', 'python'}];
  end
end
