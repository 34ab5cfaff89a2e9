function x = hres_opt_rows(x, dim)
% What a solver gave fobj, with a row for each point.
  x = full(real(double(x)));
  if numel(x) == dim
    x = x(:).';
  elseif size(x, 2) ~= dim || isempty(x) || ~ismatrix(x)
    error('fobj takes %d numbers, or rows of %d, and was given %s', dim, dim, mat2str(size(x)));
  end
end
