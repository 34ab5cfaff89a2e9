function stream = hres_opt_encode(value)
% Any value as a row of doubles, in the format that values.py describes.
  kind = class(value);
  shape = double(size(value));  % an object may give integers, which would round all the rest
  head = [numel(shape), shape];
  switch kind
    case 'cell'
      stream = [13, head, each_of(value)];
    case 'struct'
      names = fieldnames(value);
      stream = [14, head, numel(names), each_of(names), each_of(struct2cell(value))];
    case 'function_handle'
      about = functions(value);
      captured = struct();
      if strcmp(about.type, 'anonymous') && isfield(about, 'workspace')
        if ~isempty(about.workspace)
          captured = about.workspace{1};
        end
      end
      file = '';
      if isfield(about, 'file')
        file = about.file;
      end
      parts = {func2str(value), captured, file};
      stream = [15, head, hres_opt_do('keep', value), each_of(parts)];
    otherwise
      tag = find(strcmp(kind, {'double', 'single', 'int8', 'uint8', 'int16', 'uint16', ...
                               'int32', 'uint32', 'int64', 'uint64', 'logical', 'char'}));
      if isempty(tag) || issparse(value)
        stream = [16, head, hres_opt_do('keep', value), hres_opt_encode(kind)];
        return
      end
      is_complex = ~isreal(value);
      value = value(:).';
      if is_complex
        value = [real(value), imag(value)];
      end
      if tag == 9 || tag == 10
        value = typecast(value, 'uint32');
      end
      stream = [tag, head, is_complex, double(value(:).')];
  end
end

function stream = each_of(values)
  parts = cellfun(@hres_opt_encode, values, 'UniformOutput', false);
  stream = [parts{:}];
end
