import { kindOf } from '../../core/notification/kinds.js';
import type { Notification } from '../../core/notification/notification.js';
import type { Finding } from '../../util/finding.js';
import type { Problems } from '../../util/problems.js';
import type { Carrier, CarrierEvents, Parcel, Verdict } from '../outbox/carrier.js';
import { Buttons } from './buttons.js';
import { NTFY_FORMAT, type Button } from './payload.js';
import { Publisher } from './publisher.js';
import type { NtfySettings } from './settings.js';

export interface NtfyOptions {
  readonly problems: Problems;
  /** Random, and the same after a restart. */
  defaultReplyTopic(): string;
}

/** One ntfy topic, and the buttons that answer through it. */
export class NtfyCarrier implements Carrier {
  readonly format = NTFY_FORMAT;
  private readonly buttons: Buttons;
  private publisher: Publisher;

  constructor(
    private readonly name: string,
    settings: NtfySettings,
    events: CarrierEvents,
    private readonly options: NtfyOptions,
  ) {
    const part = `channel ${name} buttons`;
    this.publisher = new Publisher(settings);
    this.buttons = new Buttons({
      replyTopic: () => this.replyTopic(),
      pausedMs: () => events.throttledMs(),
      onPress: (uid, key, resident) => events.answered(uid, { type: 'action', key }, !resident),
      onMemo: (uid, memo) => events.memo(uid, memo),
      onTrouble: (reason) => {
        if (!reason) return options.problems.clear(part);
        const remedy =
          'It is tried again. With access control, the relay must be allowed to read the reply topic.';
        options.problems.report(part, `Presses are not received: ${reason}`, remedy);
      },
    });
  }

  get settings(): NtfySettings {
    return this.publisher.settings;
  }

  get updates(): boolean {
    return this.settings.clears && !this.publisher.isOldServer;
  }

  reload(settings: NtfySettings): void {
    this.publisher = new Publisher(settings);
    this.buttons.reload(settings);
  }

  send({ message, entry }: Parcel, done: (verdict: Verdict) => void): void {
    const actions = entry?.isOpen ? this.offer(entry.notification) : undefined;
    void this.publisher
      .publish({ ...message, actions, sequenceId: entry?.id }, entry?.notification)
      .then((verdict) =>
        done(verdict.is === 'accepted' ? { ...verdict, buttons: actions !== undefined } : verdict),
      );
  }

  clear(entryId: string, done: (verdict: Verdict) => void): void {
    void this.publisher.clear(entryId).then(done);
  }

  canAnswer(notification: Notification): boolean {
    return Buttons.usable(notification, this.settings).length > 0;
  }

  whyWait(notification: Notification): string | undefined {
    if (this.settings.clears || kindOf(notification) !== 'question' || !this.canAnswer(notification))
      return undefined;
    const isTaken = this.buttons.open.some((uid) => uid !== notification.uid && this.buttons.isQuestion(uid));
    return isTaken ? 'an earlier question has the buttons' : undefined;
  }

  resume(notification: Notification, memo: string): void {
    this.buttons.resume(notification, this.settings, memo);
  }

  release(uid: string): void {
    this.buttons.revoke(uid);
  }

  async check(): Promise<Finding[]> {
    return (await import('./check.js')).checkNtfy(this.name, this.settings, () => this.replyTopic());
  }

  stop(): void {
    this.buttons.stop();
  }

  private replyTopic(): string {
    return this.settings.replyTopic ?? this.options.defaultReplyTopic();
  }

  /** An iPhone shows the newest alert's buttons on all, so there only one notification has any. A question comes first. */
  private offer(notification: Notification): Button[] | undefined {
    const others = this.settings.clears ? [] : this.buttons.open.filter((uid) => uid !== notification.uid);
    if (others.length > 0 && kindOf(notification) !== 'question') return undefined;
    for (const uid of this.canAnswer(notification) ? others : []) this.buttons.revoke(uid);
    return this.buttons.offer(notification, this.settings);
  }
}
