function reply = hres_opt_exchange(folder, message)
% Send a row of doubles to hres-opt, and wait for its reply. mailbox.py describes the files.
% None stays open, since the user's code may call fclose('all').
  is_octave = hres_opt_is_octave();
  if is_octave
    fflush(stdout);
  end
  write([folder '/message'], [numel(message), message], 'double');
  write([folder '/turn'], 'P', 'uint8');
  wait_for_turn(folder, is_octave);
  file = opened([folder '/message'], 'r');
  count = fread(file, 1, 'double');
  reply = fread(file, [1, count], 'double');
  fclose(file);
end

function wait_for_turn(folder, is_octave)
  busy_s = 0.02 * ~is_octave;  % MATLAB's shortest pause may last a tick of the scheduler
  check_s = 0.5;
  most_missed_beats = 240;  % counted and not timed, since the computer may have slept
  started = tic;
  checked_s = 0;
  beat = -1;
  missed = 0;
  while first_byte([folder '/turn']) ~= 'M'
    waited_s = toc(started);
    if waited_s >= busy_s
      setting = pause('on');
      pause(min(0.0001 + waited_s / 10, 0.02));
      pause(setting);
    end
    if waited_s > checked_s + check_s
      checked_s = waited_s;
      before = beat;
      beat = first_byte([folder '/heartbeat']);
      missed = (missed + 1) * (beat == before);
      if missed > most_missed_beats
        error('hres_opt:gone', 'hres-opt no longer answers.');
      end
    end
  end
end

function byte = first_byte(name)
  file = opened(name, 'r');
  byte = fread(file, 1, 'uint8');
  fclose(file);
end

function write(name, data, precision)
  file = opened(name, 'r+');
  fwrite(file, data, precision);
  fclose(file);
end

function file = opened(name, permission)
  for attempt = 1:20  % a virus scanner may hold it for a moment
    file = fopen(name, permission);
    if file >= 0
      return
    end
    pause(0.05);
  end
  error('hres_opt:gone', 'hres-opt no longer answers.');
end
