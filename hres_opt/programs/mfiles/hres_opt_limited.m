function [objective, violation] = hres_opt_limited(x, fun, nonlcon, A, b, tolerances)
% The objective, and the most by which x misses a limit: A * x' <= b, c <= 0 or ceq = 0.
  objective = fun(x);
  excess = A * x(:) - b;
  if ~isempty(nonlcon)
    [c, ceq] = nonlcon(x);
    excess = [excess; c(:) - tolerances(1); abs(ceq(:)) - tolerances(2)];
  end
  violation = 0;
  if ~isempty(excess)
    violation = max(excess);
  end
  if any(isnan(excess))  % which max passes over
    violation = NaN;
  end
end
