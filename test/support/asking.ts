import { waitFor } from './wait.js';

export const asks = (machine, ...args) => machine.spawn('notify-relayctl', ['ask', ...args]);

export const outcomeOf = async (asking) => [await asking.exited, asking.stdout];

export const listed = (machine, summary) =>
  waitFor(async () => (await machine.list('ListQuestions')).find((question) => question.summary === summary));

export const codeIn = ({ message }) => /Reply with (\d{4}) and your answer$/.exec(message)[1];

/** As the Android app does with what is typed into a topic. */
export const typeTo = (ntfy, body, headers = {}) =>
  fetch(`${ntfy.url}/alerts`, { method: 'POST', body, headers });

const PTY = `
import os, pty, sys
sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])) % 256)`;

/** A shell command on a pseudo-terminal, into which the test types through `child.stdin`. */
export const onTerminal = (machine, command) =>
  machine.spawn('/usr/bin/python3', ['-c', PTY, 'bash', '-c', command]);

export const answers = async (machine, summary, text) =>
  machine.ctl('answer', String((await listed(machine, summary)).id), text);
