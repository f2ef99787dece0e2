import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { BUS } from '../../src/bus/names.js';
import { onCleanup } from './cleanup.js';
import { writeFile } from './machine.js';
import { waitFor } from './wait.js';

/** Tells the machine's programs, those that the bus activates included, of a display. */
export async function setEnvironment(machine, variables) {
  Object.assign(machine.env, variables);
  await machine.bus?.call(BUS, 'UpdateActivationEnvironment', 'a{ss}', [variables]);
}

/** One entry of an Xauthority file. */
export function authorityEntry(family, host, display, cookie) {
  const short = (number) => Buffer.of(number >> 8, number & 255);
  const fields = [host, display, 'MIT-MAGIC-COOKIE-1', cookie].map((field) => Buffer.from(field));
  return Buffer.concat([short(family), ...fields.flatMap((field) => [short(field.length), field])]);
}

/** A key press on the machine's X display. */
export const type = (machine) => machine.output('xdotool', 'key', 'shift');

export async function startXServer(machine, ...options) {
  const server = machine.spawn('Xvfb', [
    ...options,
    '-displayfd',
    '1',
    '-screen',
    '0',
    '1280x800x24',
    '-noreset',
    '-nolisten',
    'tcp',
  ]);
  // Ended politely, so that it removes its socket.
  onCleanup(() => server.stop());
  return { server, display: `:${(await server.says(/^(\d+)$/m))[1]}` };
}

export async function startX(machine, ...options) {
  const { server, display } = await startXServer(machine, ...options);
  await setEnvironment(machine, { DISPLAY: display });
  return server;
}

/** Saved under test-results/. @returns a digest of the pixels in `area`, given as WxH+X+Y */
export async function screenshot(machine, name, area = '1280x800+0+0') {
  mkdirSync('test-results', { recursive: true });
  const file = resolve('test-results', `${name}.png`);
  if (machine.env.DISPLAY) await machine.output('import', '-silent', '-window', 'root', file);
  else await machine.output('sh', '-c', 'grim - > "$0"', file);
  return machine.output('convert', file, '-crop', area, '-format', '%#', 'info:');
}

const DUNSTRC = `[global]
notification_limit = 3
stack_duplicates = false
markup = full
[urgency_low]
timeout = 0
[urgency_normal]
timeout = 0
`;

/** The real dunst, with what it prints of each notification that it is given. */
export class Dunst {
  constructor(
    public machine,
    rules = '',
  ) {
    writeFile(machine.path('home/.config/dunst/dunstrc'), DUNSTRC + rules);
  }

  static async start(machine, rules?) {
    if (!machine.env.DISPLAY) await startX(machine);
    const dunst = new Dunst(machine, rules);
    await machine.ownedBy(machine.spawn('sh', ['-c', 'exec dunst -print >>"$0"', dunst.log]).pid);
    return dunst;
  }

  get log() {
    return this.machine.path('dunst.log');
  }

  get received() {
    const text = existsSync(this.log) ? readFileSync(this.log, 'utf8') : '';
    return text
      .split(/^\{\n/m)
      .slice(1)
      .map((block) => {
        const field = (name) => new RegExp(`^\\t${name}: '([^]*?)'\\n\\t\\w+`, 'm').exec(block)?.[1];
        return {
          app: field('appname'),
          summary: field('summary'),
          body: field('body'),
          icon: field('icon'),
          urgency: /urgency: (\w+)/.exec(block)?.[1],
        };
      });
  }

  get summaries() {
    return this.received.map(({ summary }) => summary);
  }

  shows(summary) {
    return waitFor(() => this.received.find((notification) => notification.summary === summary));
  }

  ctl(...args) {
    return this.machine.output('dunstctl', ...args);
  }

  async displayed() {
    return Number(await this.ctl('count', 'displayed'));
  }

  async click() {
    await waitFor(async () => (await this.displayed()) > 0);
    await this.ctl('action', '0');
  }
}
