function numbers = hres_opt_read(count)
% The next numbers from hres-opt, as a row. If it has gone, so does this program.
  persistent source
  if isempty(source)
    if exist('OCTAVE_VERSION', 'builtin')
      crash_dumps_octave_core(false);
      source = stdin;
    elseif ispc
      source = -1;
    else
      source = fopen('/dev/stdin', 'r');
    end
  end
  if source < 0
    numbers = sscanf(char(System.Console.ReadLine()), '%f').';
  else
    numbers = fscanf(source, '%f', count).';
  end
  if numel(numbers) < count
    exit(0);
  end
end
