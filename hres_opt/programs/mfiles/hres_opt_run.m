function variables = hres_opt_run(code, variables, wanted)
% Run statements in a workspace that holds only these variables, and return all or some of its own.
  variables = hres_opt_workspace(code, variables);
  if nargin > 2
    variables = rmfield(variables, setdiff(fieldnames(variables), wanted));
  end
end

function hres_opt_after = hres_opt_workspace(hres_opt_code, hres_opt_before)
  hres_opt_names = fieldnames(hres_opt_before);
  for hres_opt_k = 1:numel(hres_opt_names)
    eval([hres_opt_names{hres_opt_k}, ' = hres_opt_before.(hres_opt_names{hres_opt_k});']);
  end
  eval(hres_opt_code);
  hres_opt_names = who;
  hres_opt_after = struct();
  for hres_opt_k = 1:numel(hres_opt_names)
    if ~strncmp(hres_opt_names{hres_opt_k}, 'hres_opt_', 9)
      hres_opt_after.(hres_opt_names{hres_opt_k}) = eval(hres_opt_names{hres_opt_k});
    end
  end
end
