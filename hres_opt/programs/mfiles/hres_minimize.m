function [x, fval, proof] = hres_minimize(varargin)
%HRES_MINIMIZE Find the best design of a sizing problem, and prove that it is the best.
%   [X, FVAL, PROOF] = HRES_MINIMIZE(FUN, LB, UB) minimises FUN(X) over the rows X with
%   LB <= X <= UB. FUN is a function handle, which may carry data: @(x) cost(x, data).
%
%   HRES_MINIMIZE(FUN, LB, UB, NAME, VALUE, ...) takes these options:
%     'IntCon'               The indices of the sizes that are whole numbers
%     'Step'                 Each size's step up from LB, or 0 for a continuous one
%     'Nonlcon'              A function [C, CEQ] = NONLCON(X), for C <= 0 and CEQ = 0
%     'A', 'b'               Linear limits, A * X' <= b
%     'Aeq', 'beq'           Linear equations, Aeq * X' = beq
%     'ConstraintTolerance'  By how much a limit may be missed. The default is 0 for an
%                            inequality, and 1e-6 for an equation.
%     'MaxTime'              Seconds for the proof. The default is 120.
%     'X0'                   Your own best design, to be judged against the optimum
%     'Names'                The names of the sizes, such as {'pv', 'battery'}
%     'Display'              'iter', 'final' or 'off'
%
%   The arguments of GA and PARTICLESWARM will do too, without their OPTIONS:
%     HRES_MINIMIZE(FUN, NVARS, A, b, Aeq, beq, LB, UB, NONLCON, INTCON, NAME, VALUE, ...)
%     HRES_MINIMIZE(FUN, NVARS, LB, UB, NAME, VALUE, ...)
%
%   PROOF.status is 'optimal' only if no design is better than FVAL by more than a
%   millionth. Otherwise it is 'bounded', 'infeasible' or 'unknown'. No design is better
%   than PROOF.lower_bound, and PROOF.message gives the result in words. X is empty if no
%   feasible design was found.
%
%   Example:
%     cost = @(x) 900 * x(1) + 350 * x(2) + 4000 * max(0, 30 - 2 * x(1) - x(2));
%     [x, fval, proof] = hres_minimize(cost, [0 0], [20 12], 'IntCon', [1 2])

  % hres-opt works for as long as this file exists, and asks this MATLAB to run the user's code.
  marker = tempname;
  finished = onCleanup(@() hres_opt_finish(marker));
  folder = hres_opt_launch(marker);
  callers = dbstack('-completenames');
  try
    answer = hres_opt_serve(folder, {varargin, {callers.file}});
  catch failure
    if ~strcmp(failure.identifier, 'hres_opt:gone')
      rethrow(failure);
    end
    error('hres_opt:gone', 'hres-opt has stopped without a result.\n%s', hres_opt_log(folder));
  end
  if isfield(answer, 'error')
    error(answer.identifier, '%s', answer.error);
  end
  x = answer.x;
  fval = answer.fval;
  proof = answer.proof;
end

function hres_opt_finish(marker)
% Also after an error or Ctrl-C.
  if isfile(marker)
    recycling = recycle('off');
    delete(marker);
    recycle(recycling);
  end
  hres_opt_do('forget');
end

function text = hres_opt_log(folder)
  try
    text = fileread(fullfile(folder, 'log'));
  catch
    text = '';
  end
end
