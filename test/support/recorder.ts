import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { NOTIFICATIONS } from '../../src/bus/names.js';
import { waitFor } from './wait.js';

/** recording-daemon.py, for a relay to run by `command`. */
export class Recorder {
  constructor(public machine) {}

  get command() {
    return ['/usr/bin/python3', resolve('test/support/recording-daemon.py'), this.machine.path('recorded')];
  }

  get channels() {
    return { dbus: { type: 'dbus', config: { command: this.command } } };
  }

  get lines() {
    const file = this.machine.path('recorded');
    return (existsSync(file) ? readFileSync(file, 'utf8') : '')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  get received() {
    return this.lines.filter((line) => 'summary' in line);
  }

  get summaries() {
    return this.received.map(({ summary }) => summary);
  }

  shows(summary) {
    return waitFor(() => this.received.find((notification) => notification.summary === summary));
  }

  /** Has the daemon send a signal, through the relay's pass-through. */
  emit(member, id, detail) {
    const variant = { signature: typeof detail === 'string' ? 's' : 'u', value: detail };
    return this.machine.bus.call(NOTIFICATIONS, 'Emit', 'suv', [member, id, variant]);
  }
}
