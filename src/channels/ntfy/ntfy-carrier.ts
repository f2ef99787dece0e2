import { kindOf } from '../../core/notification/kinds.js';
import type { Notification } from '../../core/notification/notification.js';
import type { Finding } from '../../util/finding.js';
import type { Problems } from '../../util/problems.js';
import { parseObject } from '../http/client.js';
import type { Carrier, CarrierEvents, Parcel, Verdict } from '../outbox/carrier.js';
import { Buttons } from './buttons.js';
import { NTFY_FORMAT, type Button } from './payload.js';
import { Publisher } from './publisher.js';
import type { NtfySettings } from './settings.js';
import { TypedAnswers } from './typed-answers.js';

export interface NtfyOptions {
  readonly problems: Problems;
  /** Random, and the same after a restart. */
  defaultReplyTopic(): string;
}

/** One ntfy topic, and the buttons that answer through it. */
export class NtfyCarrier implements Carrier {
  readonly format = NTFY_FORMAT;
  private readonly buttons: Buttons;
  private readonly typed: TypedAnswers;
  private publisher: Publisher;

  constructor(
    private readonly name: string,
    settings: NtfySettings,
    private readonly events: CarrierEvents,
    private readonly options: NtfyOptions,
  ) {
    const pausedMs = (): number => events.throttledMs();
    const reporter =
      (what: string, topic: string) =>
      (reason: string | undefined): void => {
        const part = `channel ${name} ${what}`;
        if (!reason) return options.problems.clear(part);
        const remedy = `It is tried again. With access control, the relay must be allowed to read the ${topic}.`;
        options.problems.report(part, `Answers are not received: ${reason}`, remedy);
      };
    this.publisher = new Publisher(settings);
    this.buttons = new Buttons({
      pausedMs,
      topic: () => this.replyTopic(),
      onTrouble: reporter('buttons', 'reply topic'),
      onPress: (uid, key, resident) => {
        if (resident) this.memorise(uid);
        events.answered(uid, { type: 'action', key }, !resident);
      },
    });
    this.typed = new TypedAnswers({
      pausedMs,
      onTrouble: reporter('typed answers', 'topic'),
      onAnswer: (uid, answer) => events.answered(uid, answer, true),
      onChanged: (uid) => this.memorise(uid),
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
    for (const { listener } of [this.buttons, this.typed]) listener.reload(settings);
  }

  send({ message, entry }: Parcel, done: (verdict: Verdict) => void): void {
    const actions = entry?.isOpen ? this.offer(entry.notification) : undefined;
    const invitation = entry?.isOpen ? this.typed.offer(entry.notification, this.settings) : undefined;
    const buttons = actions !== undefined || invitation !== undefined;
    if (entry && buttons) this.memorise(entry.notification.uid);
    const footer = [...message.footer, ...(invitation ?? [])];
    void this.publisher
      .publish({ ...message, footer, actions, sequenceId: entry?.id }, entry?.notification)
      .then((verdict) => done(verdict.is === 'accepted' ? { ...verdict, buttons } : verdict));
  }

  clear(entryId: string, done: (verdict: Verdict) => void): void {
    void this.publisher.clear(entryId).then(done);
  }

  canAnswer(notification: Notification): boolean {
    return (
      Buttons.usable(notification, this.settings).length > 0 ||
      TypedAnswers.areNeeded(notification, this.settings)
    );
  }

  whyWait(notification: Notification): string | undefined {
    if (
      this.settings.clears ||
      kindOf(notification) !== 'question' ||
      Buttons.usable(notification, this.settings).length === 0
    )
      return undefined;
    const isTaken = this.buttons.open.some((uid) => uid !== notification.uid && this.buttons.isQuestion(uid));
    return isTaken ? 'an earlier question has the buttons' : undefined;
  }

  resume(notification: Notification, memo: string): void {
    const kept = parseObject(memo);
    this.buttons.resume(notification, this.settings, kept);
    this.typed.resume(notification, this.settings, kept.typed);
  }

  release(uid: string): void {
    this.buttons.revoke(uid);
    this.typed.revoke(uid);
  }

  async check(): Promise<Finding[]> {
    return (await import('./check.js')).checkNtfy(this.name, this.settings, () => this.replyTopic());
  }

  stop(): void {
    for (const { listener } of [this.buttons, this.typed]) listener.stop();
  }

  private memorise(uid: string): void {
    this.events.memo(uid, JSON.stringify({ ...this.buttons.memoOf(uid), typed: this.typed.memoOf(uid) }));
  }

  private replyTopic(): string {
    return this.settings.replyTopic ?? this.options.defaultReplyTopic();
  }

  /** An iPhone shows the newest alert's buttons on all, so there only one notification has any. A question comes first. */
  private offer(notification: Notification): Button[] | undefined {
    const others = this.settings.clears ? [] : this.buttons.open.filter((uid) => uid !== notification.uid);
    if (others.length > 0 && kindOf(notification) !== 'question') return undefined;
    for (const uid of Buttons.usable(notification, this.settings).length > 0 ? others : [])
      this.buttons.revoke(uid);
    return this.buttons.offer(notification, this.settings);
  }
}
