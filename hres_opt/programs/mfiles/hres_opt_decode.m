function [value, at] = hres_opt_decode(stream, at)
% The value that starts at this place in a row of doubles, and the place after it.
  tag = stream(at);
  shape = stream(at + 2:at + 1 + stream(at + 1));
  at = at + 2 + numel(shape);
  count = prod(shape);
  if tag <= 12
    is_complex = stream(at);
    is_wide = tag == 9 || tag == 10;
    last = at + count * (1 + is_complex) * (1 + is_wide);
    value = stream(at + 1:last);
    at = last + 1;
    if tag == 12
      value = char(value);
    elseif tag == 11
      value = logical(value);
    elseif tag > 1
      kinds = {'double', 'single', 'int8', 'uint8', 'int16', 'uint16', ...
               'int32', 'uint32', 'int64', 'uint64'};
      if is_wide
        value = typecast(uint32(value), kinds{tag});
      else
        value = cast(value, kinds{tag});
      end
    end
    if is_complex
      value = complex(reshape(value(1:count), shape), reshape(value(count + 1:end), shape));
    else
      value = reshape(value, shape);
    end
  elseif tag == 13
    [value, at] = hres_opt_several(stream, at, shape);
  elseif tag == 14
    [names, at] = hres_opt_several(stream, at + 1, [stream(at), 1]);
    [contents, at] = hres_opt_several(stream, at, [numel(names), count]);
    value = reshape(cell2struct(contents, names, 1), shape);
  elseif tag == 15
    [parts, at] = hres_opt_several(stream, at, [1, 2]);
    made = hres_opt_run(['hres_handle = ', parts{1}, ';'], parts{2});
    value = made.hres_handle;
  else
    value = hres_opt_do('kept', stream(at));
    at = at + 1;
  end
end

function [values, at] = hres_opt_several(stream, at, shape)
  values = cell(shape);
  for k = 1:numel(values)
    [values{k}, at] = hres_opt_decode(stream, at);
  end
end
