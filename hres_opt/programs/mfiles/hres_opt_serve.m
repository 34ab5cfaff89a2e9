function answer = hres_opt_serve(folder, question)
% Put a question to hres-opt, and make the calls that it asks for until it answers.
% A session is one long question, and a solver's fobj asks short ones within it.
% The kinds of message are those of session.py. Every function here has a name that no
% function of the user's has, since feval would find ours first.
  CALL = 1; RESULT = 2; FAILURE = 3; QUESTION = 4; ANSWER = 5;
  message = hres_opt_exchange(folder, [QUESTION, hres_opt_encode(question)]);
  while message(1) == CALL
    try
      request = hres_opt_decode(message, 3);
      outputs = cell(1, message(2));
      if isempty(outputs)
        feval(request{:});
      else
        [outputs{:}] = feval(request{:});
      end
      reply = [RESULT, hres_opt_encode(outputs)];
    catch failure
      stack = failure.stack;
      fault = {failure.message, failure.identifier, {stack.file}, {stack.line}};
      reply = [FAILURE, hres_opt_encode(fault)];
    end
    message = hres_opt_exchange(folder, reply);
  end
  if message(1) ~= ANSWER
    error('hres_opt:stopped', 'hres-opt has ended this run.');
  end
  answer = hres_opt_decode(message, 2);
end
