import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { homeDir, type Environment } from '../../system/paths.js';
import { forChild, programName } from '../../system/processes.js';
import { findPrograms } from '../../system/programs.js';
import { ok, problem, type Finding } from '../../util/finding.js';
import { oneLine, withoutTerminalCodes } from '../../util/text.js';
import { SECOND } from '../../util/units.js';
import type { Carrier, OutboxSettings, Parcel, Verdict } from '../outbox/carrier.js';
import type { Format } from '../outbox/message.js';
import { fill, formatOf, hasPlaceholder, type TemplateSettings } from '../outbox/template.js';
import { runJob, type Outcome } from './run.js';

export interface CommandSettings extends OutboxSettings, TemplateSettings {
  readonly type: 'command';
  readonly command: readonly string[];
  readonly stdin: string;
  readonly timeoutMs: number;
}

const QUOTED_CHARACTERS = 300;

/** Runs a program for each message. Status 0 is a delivery. */
export class CommandCarrier implements Carrier {
  private readonly env: Environment;
  private readonly stopping = new AbortController();

  constructor(
    private readonly name: string,
    public settings: CommandSettings,
    env: Environment,
  ) {
    // A user service's PATH may lack the folder in which pipx puts programs.
    this.env = {
      ...forChild(env),
      PATH: `${env.PATH ?? '/usr/local/bin:/usr/bin:/bin'}:${join(homeDir(env), '.local/bin')}`,
    };
  }

  get format(): Format {
    return formatOf([...this.settings.command, this.settings.stdin], this.settings);
  }

  reload(settings: CommandSettings): void {
    this.settings = settings;
  }

  send({ message }: Parcel, done: (verdict: Verdict) => void): void {
    const { settings, env } = this;
    const [stdin = '', ...argv] = [settings.stdin, ...settings.command].map((word) =>
      fill(word, message, settings),
    );
    const cwd = existsSync(homeDir(env)) ? homeDir(env) : '/';
    void runJob({ argv, stdin, env, cwd, timeoutMs: settings.timeoutMs }, this.stopping.signal).then(
      (outcome) => done(this.judge(outcome)),
    );
  }

  check(): Promise<Finding[]> {
    const [check, program = ''] = [`command ${this.name}`, this.settings.command[0]];
    const [path] = findPrograms(program, this.env);
    const remedy = `Install it, or give its whole path in channels.${this.name}.config.command.`;
    return Promise.resolve([
      path ? ok(check, `${path} exists`) : problem(check, `${program} is not on the relay's PATH`, remedy),
    ]);
  }

  /** Nothing else would end it: the unit lets the relay's children live on. */
  stop(): void {
    setTimeout(() => this.stopping.abort(), SECOND).unref();
  }

  private judge({ failure, hasRun, output }: Outcome): Verdict {
    if (failure === undefined) return { is: 'accepted' };
    const [program = '', ...args] = this.settings.command;
    // An address among the arguments holds a token as a rule, and programs quote what they cannot use.
    const secrets = args
      .filter((word) => word.includes('://') && !hasPlaceholder(word))
      .flatMap((word) => word.match(/[\w.~%+-]{6,}/g) ?? []);
    const quoted = secrets.reduce(
      (text, secret) => text.replaceAll(secret, '…'),
      oneLine(withoutTerminalCodes(output)),
    );
    const detail = quoted.slice(-QUOTED_CHARACTERS).replace(/^[\udc00-\udfff]/, '');
    return {
      is: 'unavailable',
      reason: `${programName(program)} ${failure}`,
      detail,
      suspectAfter: hasRun ? 2 : undefined,
    };
  }
}
