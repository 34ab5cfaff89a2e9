function hres_opt_solver(name, population, iterations, further)
% One run of [best, position, curve] = NAME(N, Max_iter, lb, ub, dim, fobj).
  terms = hres_opt_read(3);
  dim = terms(1);
  lb = hres_opt_read(dim);
  ub = hres_opt_read(dim);
  solve = @(count, fobj) feval(name, population, count, lb, ub, dim, fobj, further{:});
  if isempty(iterations)
    seed_all(0);
    iterations = iterations_for(terms(2), population, solve, dim);
    clear(name);  % its persistent variables
  end
  seed_all(terms(3));
  try
    solve(iterations, @(x) evaluate(x, dim));
  catch failure
    hres_opt_write('error', failure);
  end
end

function seed_all(seed)
  if exist('OCTAVE_VERSION', 'builtin')
    generators = {@rand, @randn, @rande, @randg, @randp};
    for k = 1:numel(generators)
      generators{k}('state', [seed, k]);
    end
  else
    rng(seed);
  end
end

function iterations = iterations_for(budget, population, solve, dim)
% The fewest that spend the budget. An algorithm may evaluate each agent several times in an
% iteration, so two short trials on a sphere count what an iteration costs.
  [few, failed] = trial_cost(solve, 5, population, dim);
  [more, failed_too] = trial_cost(solve, 10, population, dim);
  each = (more - few) / 5;
  if isnan(each) || failed ~= failed_too || (failed && each < population / 2)
    iterations = ceil(budget / population);
  elseif each <= 0  % its second argument counts evaluations
    iterations = budget;
  else
    iterations = max(1, ceil((budget - (few - 5 * each)) / each));
  end
end

function [cost, failed] = trial_cost(solve, iterations, population, dim)
% NaN if the trial evaluates nothing or does not end. One that fails at its last plot still counts.
  global hres_opt_evaluations
  hres_opt_evaluations = 0;
  most = 50 * population * iterations;
  fobj = @(x) sphere(x, dim, most);
  try
    evalc('solve(iterations, fobj);');
    failed = false;
  catch
    failed = true;
  end
  cost = hres_opt_evaluations;
  if cost == 0 || cost > most
    cost = NaN;
  end
end

function [value, cost, violation] = sphere(x, dim, most)
  global hres_opt_evaluations
  value = sum(rows_of(x, dim) .^ 2, 2);
  cost = value;
  violation = 0 * value;
  hres_opt_evaluations = hres_opt_evaluations + numel(value);
  if hres_opt_evaluations > most
    error('the trial does not end');
  end
end

function [value, cost, violation] = evaluate(x, dim)
  x = rows_of(x, dim);
  count = size(x, 1);
  if nargout < 2
    hres_opt_write('value', sprintf('%.17g ', x.'));
    value = hres_opt_read(count).';
  else
    hres_opt_write('parts', sprintf('%.17g ', x.'));
    parts = reshape(hres_opt_read(3 * count), 3, count).';
    value = parts(:, 1);
    cost = parts(:, 2);
    violation = parts(:, 3);
  end
end

function x = rows_of(x, dim)
  x = real(double(x));
  if numel(x) == dim
    x = x(:).';
  elseif size(x, 2) ~= dim || isempty(x)
    error('fobj takes %d numbers, or rows of %d, and was given %s', dim, dim, mat2str(size(x)));
  end
end
