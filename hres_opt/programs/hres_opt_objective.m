function hres_opt_objective(name, count, one_each, outputs)
% Answer each design with the figures that the user's function gives for it.
  user_function = str2func(name);
  while true
    x = hres_opt_read(count);
    inputs = {x};
    if one_each
      inputs = num2cell(x);
    end
    try
      values = cell(size(outputs));
      [values{:}] = user_function(inputs{:});
      hres_opt_write('result', figures(outputs, values));
    catch failure
      hres_opt_write('error', failure);
    end
  end
end

function text = figures(names, values)
  if ~isstruct(values{1})
    if ~strcmp(names{1}, 'annual_cost')
      names(1) = [];
      values = [values(2:end), values(1)];
    else
      values = [values, values(1)];
    end
    names{end + 1} = 'objective';
  end
  text = '';
  for k = 1:numel(names)
    value = values{k};
    if isstruct(value) && isscalar(value)
      text = [text, fields_of(value)];
    else
      text = [text, figure_of(names{k}, value)];
    end
  end
end

function text = fields_of(record)
  parts = cellfun(@figure_of, fieldnames(record), struct2cell(record), 'UniformOutput', false);
  text = [parts{:}];
end

function text = figure_of(name, value)
  text = '';
  if (isnumeric(value) || islogical(value)) && isscalar(value) && isreal(value)
    text = sprintf(' %s %.17g', name, double(value));
  elseif any(strcmp(name, {'objective', 'violation'}))
    error('its %s is not one real number', name);
  end
end
