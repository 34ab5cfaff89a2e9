function hres_opt_write(marker, text)
% One line to hres-opt. An error is given as its message and its place in the user's files.
  if ~ischar(text)
    failure = text;
    text = regexprep(failure.message, '\s+', ' ');
    for k = 1:numel(failure.stack)
      [folder, name] = fileparts(failure.stack(k).file);
      if strcmp(folder, pwd)
        text = sprintf('%s (%s.m, line %d)', text, name, failure.stack(k).line);
        break
      end
    end
  end
  fprintf('@%s %s\n', marker, text);
  if exist('OCTAVE_VERSION', 'builtin')
    fflush(stdout);
  end
end
