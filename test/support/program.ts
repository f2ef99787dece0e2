import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { onCleanup } from './cleanup.js';
import { waitFor } from './wait.js';

/** A child process whose output is collected, and which is ended after the test. */
export class Program {
  stdout = '';
  stderr = '';
  /** The exit status, or the name of the signal. */
  status;
  child;
  exited;

  constructor(command, args, options) {
    this.child = spawn(command, args, { ...options, detached: true });
    this.child.stdin.on('error', () => undefined);
    this.child.stdout.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.exited = new Promise((resolve) => {
      this.child.on('error', (error) =>
        resolve((this.status = `${command} could not be run: ${error.code}`)),
      );
      // A grandchild may keep the pipes open, so their closing is waited for only briefly.
      this.child.on('exit', (code, signal) => {
        const finish = () => resolve((this.status = code ?? signal));
        this.child.on('close', finish);
        setTimeout(finish, 200).unref();
      });
    });
    onCleanup(async () => {
      this.signal('SIGKILL');
      await this.exited;
      for (const stream of this.child.stdio) stream?.destroy();
    });
  }

  get pid() {
    return this.child.pid;
  }

  /** Resident now or, with `VmHWM`, at its peak. */
  memoryMib(field = 'VmRSS') {
    const status = readFileSync(`/proc/${this.pid}/status`, 'utf8');
    return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) / 1024;
  }

  signal(name) {
    if (this.pid) this.child.kill(name);
  }

  stop(signal = 'SIGTERM') {
    this.signal(signal);
    return this.exited;
  }

  /** The first match in its output. Fails at once if the program ends without it. */
  async says(pattern, timeoutMs?) {
    const find = () => pattern.exec(this.stdout + this.stderr);
    await waitFor(() => find() !== null || this.status !== undefined, timeoutMs).catch(() => undefined);
    if (!find())
      throw new Error(
        `${this.child.spawnfile} (${this.status}) never said ${pattern}:\n${this.stdout}${this.stderr}`,
      );
    return find();
  }
}
