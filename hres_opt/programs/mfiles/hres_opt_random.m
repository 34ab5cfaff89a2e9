function state = hres_opt_random(wanted)
% With no argument, the state of the random generators. Else set them to a state, or seed them.
  if ~hres_opt_is_octave()
    if nargin == 0
      state = rng;
    elseif isstruct(wanted)
      rng(wanted);
    else
      rng('default');  % after rand('state', ...), rng refuses a seed until this is done
      rng(wanted);
    end
    return
  end
  generators = {@rand, @randn, @rande, @randg, @randp};
  state = cell(size(generators));
  for k = 1:numel(generators)
    if nargin == 0
      state{k} = generators{k}('state');
    elseif iscell(wanted)
      generators{k}('state', wanted{k});
    else
      generators{k}('state', [wanted, k]);
    end
  end
end
