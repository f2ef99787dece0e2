import { RelayError } from '../../util/errors.js';
import type { Log } from '../../util/log.js';
import { plural } from '../../util/text.js';
import { givenUpNotice } from '../notification/notices.js';
import type { Notification, Submission } from '../notification/notification.js';
import type { Outcome } from './events.js';

type Done = (arrived: boolean) => void;

/** Submits the relay's own notices, and tells whether they arrived. */
export class Notices {
  /** How many notifications have been given up in this run. */
  givenUp = 0;
  private untold = 0;
  /** By id. A replacement answers for the notice that it replaces. */
  private readonly awaited = new Map<number, Done[]>();

  constructor(
    private readonly log: Log,
    private readonly submit: (submission: Submission, accepted: (id: number) => void) => void,
  ) {}

  post(submission: Submission, done?: Done, accepted?: (id: number) => void): void {
    try {
      this.submit(submission, (id) => {
        if (done) this.awaited.set(id, [...(this.awaited.get(id) ?? []), done]);
        accepted?.(id);
      });
    } catch (error) {
      if (!(error instanceof RelayError)) throw error;
      this.log.debug(`A notice was not shown: ${error.message}`);
      done?.(false);
    }
  }

  onOutcome({ id }: Notification, { type }: Outcome): void {
    const awaiting = this.awaited.get(id) ?? [];
    this.awaited.delete(id);
    for (const done of awaiting) done(type !== 'closed');
  }

  onGivenUp({ source }: Notification): void {
    if (source.kind !== 'relay') this.untold++;
  }

  /** One notice for all that have just been given up. */
  flush(): void {
    const count = this.untold;
    if (count === 0) return;
    this.untold = 0;
    this.givenUp += count;
    this.log.warn(`Gave up ${plural(count, 'notification')} that could not be delivered in 24 hours`);
    this.post({ content: givenUpNotice(count), source: { kind: 'relay' } });
  }
}
