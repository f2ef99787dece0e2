import { cameFromPhone, isTransient } from '../../core/notification/hints.js';
import { notice } from '../../core/notification/notices.js';
import { CloseReason, type Content, type Notification } from '../../core/notification/notification.js';
import type { Channel, Report, Resumption, Terms } from '../../core/routing/channel.js';
import { within } from '../../system/clock.js';
import type { Problems } from '../../util/problems.js';
import { RecentMap } from '../../util/recent-map.js';
import { MINUTE, SECOND } from '../../util/units.js';
import { chooseBatch, type Queued } from './batch.js';
import { Buttons } from './buttons.js';
import { Pacing } from './pacing.js';
import { toDigest, toPayload } from './payload.js';
import { Publisher } from './publisher.js';
import type { NtfySettings } from './settings.js';
import type { Verdict } from './verdict.js';

/** A request that takes longer goes on, but its notification also tries the next route. */
const SLOW_MS = 4 * SECOND;

export interface NtfyOptions {
  readonly problems: Problems;
  localName(): string;
  /** Random, and the same after a restart. */
  defaultReplyTopic(): string;
  announce(content: Content): void;
}

/** A phone, by way of one ntfy topic. Makes one request at a time, and keeps trying. */
export class NtfyChannel implements Channel {
  readonly can = { leaveMachine: true, reportExpiry: false, keepTrying: true, findUser: true };
  readonly key: string;
  private readonly reports = new Map<string, Report>();
  private readonly queue = new Map<string, Queued>();
  private readonly clears = new Set<string>();
  /** Revisions that the server will never take. */
  private readonly rejected = new RecentMap<string, number>(1000);
  private readonly buttons: Buttons;
  private readonly pacing = new Pacing();
  private readonly part: string;
  private publisher: Publisher;
  /** Why nothing is getting through. */
  private trouble: string | undefined;
  private announced: string | undefined;
  private request: Promise<void> | undefined;
  private cancelTurn: (() => void) | undefined;
  private stopped = false;

  constructor(
    readonly name: string,
    settings: NtfySettings,
    private readonly options: NtfyOptions,
  ) {
    const { problems } = options;
    this.key = this.part = `channel ${name}`;
    this.publisher = new Publisher(settings);
    this.buttons = new Buttons({
      replyTopic: () => this.publisher.settings.replyTopic ?? options.defaultReplyTopic(),
      pausedMs: () => (this.pacing.isThrottled(Date.now()) ? this.pacing.pausedUntil - Date.now() : 0),
      onPress: (uid, key, resident) => this.onPress(uid, key, resident),
      onMemo: (uid, memo) => this.reports.get(uid)?.({ type: 'memo', memo }),
      onTrouble: (reason) => {
        if (!reason) return problems.clear(`${this.part} buttons`);
        const remedy =
          'It is tried again. With access control, the relay must be allowed to read the reply topic.';
        problems.report(`${this.part} buttons`, `Presses are not received: ${reason}`, remedy);
      },
    });
  }

  get waiting(): number {
    return this.queue.size;
  }

  /** What is queued stays. A wait for the user to act ends; one that the server asked for does not. */
  reload(settings: NtfySettings): void {
    const changed = JSON.stringify(settings) !== JSON.stringify(this.publisher.settings);
    if (changed) {
      this.publisher = new Publisher(settings);
      this.buttons.reload(settings);
      this.rejected.clear();
      this.announced = this.trouble = undefined;
    }
    if (changed || !this.pacing.isThrottled(Date.now())) this.pacing.pausedUntil = 0;
    this.schedule();
  }

  /** Gives a request in flight a moment to finish, so that it is not sent again after a restart. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.cancelTurn?.();
    this.buttons.stop();
    if (this.request) await within(SECOND, this.request);
    this.options.problems.clear(this.part);
  }

  /** For a channel that has been taken out of the configuration. */
  abandonQueue(): void {
    for (const uid of [...this.queue.keys()])
      this.release(uid)?.({ type: 'failed', reason: 'it was removed' });
  }

  refusal(notification: Notification, picked: boolean): string | undefined {
    if (this.rejected.get(notification.uid) === notification.revision) return 'the server has refused it';
    // Its own alarm among them, which would arrive only once it was no longer true.
    if (this.announced && notification.source.kind === 'relay') return 'it is blocked';
    if (picked) return undefined;
    if (isTransient(notification)) return 'transient notifications do not go to a phone';
    return cameFromPhone(notification) ? 'it came from a phone' : undefined;
  }

  show(notification: Notification, report: Report, { isLeftBehind = false }: Terms): void {
    const { uid } = notification;
    this.reports.set(uid, report);
    this.queue.set(uid, { notification, isLeftBehind, queuedAt: Date.now() });
    this.clears.delete(uid);
    this.schedule();
    if (this.trouble) report({ type: 'stalled', reason: this.trouble });
  }

  resume(notification: Notification, report: Report, { arrived, memo }: Resumption): void {
    this.reports.set(notification.uid, report);
    // With codes, a request was begun, and may have got through.
    if (arrived || memo !== undefined) this.pacing.notePublished(notification.uid, Date.now());
    if (memo !== undefined) this.buttons.resume(notification, this.publisher.settings, memo);
  }

  withdraw(uid: string): void {
    this.release(uid);
    if (!this.pacing.forget(uid)) return;
    this.clears.add(uid);
    this.schedule();
  }

  forget(uid: string): void {
    this.release(uid);
  }

  private release(uid: string): Report | undefined {
    const report = this.reports.get(uid);
    this.reports.delete(uid);
    this.queue.delete(uid);
    this.buttons.revoke(uid);
    return report;
  }

  private onPress(uid: string, key: string, resident: boolean): void {
    this.reports.get(uid)?.({ type: 'action', key });
    if (resident) return;
    // The button has cleared the phone's copy.
    this.pacing.forget(uid);
    this.release(uid)?.({ type: 'closed', reason: CloseReason.dismissed });
  }

  /** Never at once: the notification that has just been queued is not in the spool yet. */
  private schedule(at = this.pacing.pausedUntil): void {
    if (this.request || this.stopped) return;
    this.cancelTurn?.();
    // At most a minute, since timers stand still while the machine sleeps.
    const timer = setTimeout(() => this.takeTurn(), Math.min(at - Date.now(), MINUTE));
    this.cancelTurn = () => clearTimeout(timer);
  }

  private takeTurn(): void {
    const now = Date.now();
    if (now < this.pacing.pausedUntil) return this.schedule();
    if (this.publisher.isOldServer) this.clears.clear();
    const dueAt = ({ notification, queuedAt }: Queued): number =>
      this.pacing.dueAt(notification.uid, queuedAt, this.publisher.isOldServer);
    const queued = [...this.queue.values()];
    const due = queued.filter((item) => dueAt(item) <= now);
    const [clear] = this.clears;
    const request = due.length > 0 ? this.publishNext(due, now) : clear !== undefined && this.clear(clear);
    if (!request) {
      if (queued.length > 0)
        this.schedule(queued.reduce((first, item) => Math.min(first, dueAt(item)), Infinity));
      return;
    }
    const slow = setTimeout(() => this.stall('the server is slow to answer'), SLOW_MS);
    this.request = request
      .then((verdict) => this.conclude(verdict))
      .finally(() => {
        clearTimeout(slow);
        this.request = undefined;
        this.schedule();
      });
  }

  private publishNext(due: readonly Queued[], now: number): Promise<Verdict> {
    const { settings } = this.publisher;
    const { batch, squeezed } = chooseBatch(due, {
      isThrottled: this.pacing.isThrottled(now),
      inTrouble: this.trouble !== undefined,
      // An update has a copy to replace, and buttons have an app waiting for them.
      needsOwnMessage: (item) =>
        this.pacing.wasPublished(item.uid) || Buttons.usable(item, settings).length > 0,
    });
    return batch.length > 1 ? this.publishDigest(batch, squeezed) : this.publishOne(batch[0] as Notification);
  }

  private async publishOne(notification: Notification): Promise<Verdict> {
    const { uid } = notification;
    const { settings } = this.publisher;
    const actions = this.buttons.offer(notification, settings);
    const payload = { ...toPayload(notification, settings.privacy, this.options.localName()), actions };
    const verdict = await this.publisher.publish(payload, notification);
    if (verdict.is === 'accepted' && this.reports.has(uid)) this.pacing.notePublished(uid, Date.now());
    else if (verdict.is === 'accepted') this.clears.add(uid);
    this.settle(notification, verdict, actions !== undefined);
    return verdict;
  }

  private async publishDigest(backlog: readonly Notification[], squeezed: boolean): Promise<Verdict> {
    const { payload, count } = toDigest(
      backlog,
      this.publisher.settings.privacy,
      this.options.localName(),
      squeezed,
    );
    const verdict = await this.publisher.publish(payload);
    for (const notification of backlog.slice(0, count)) this.settle(notification, verdict, false);
    return verdict;
  }

  private async clear(uid: string): Promise<Verdict> {
    const verdict = await this.publisher.clear(uid);
    if (verdict.is === 'accepted' || verdict.is === 'rejected') this.clears.delete(uid);
    return verdict;
  }

  private settle({ uid, revision }: Notification, verdict: Verdict, buttons: boolean): void {
    const isLatest = this.queue.get(uid)?.notification.revision === revision;
    if (verdict.is === 'accepted') {
      if (isLatest) this.queue.delete(uid);
      this.reports.get(uid)?.({ type: 'delivered', revision, buttons });
    } else if (verdict.is === 'rejected' && isLatest) {
      this.rejected.set(uid, revision);
      this.release(uid)?.({ type: 'failed', reason: verdict.reason });
    }
  }

  private conclude(verdict: Verdict): void {
    const { problems } = this.options;
    this.pacing.record(verdict, Date.now(), this.queue.size > 0, Math.random());
    if (verdict.is === 'accepted' || verdict.is === 'rejected') {
      this.trouble = this.announced = undefined;
      return problems.clear(this.part);
    }
    const { reason } = verdict;
    problems.report(
      this.part,
      reason,
      verdict.is === 'blocked' ? verdict.remedy : 'Its notifications are kept and tried again.',
    );
    this.stall(reason);
    if (verdict.is !== 'blocked' || this.announced === reason) return;
    this.announced = reason;
    this.options.announce(
      notice(
        'Notifications cannot reach your phone',
        `${this.name}: ${reason}. ${verdict.remedy}`,
        'critical',
      ),
    );
  }

  private stall(reason: string): void {
    // Whatever has been queued since the trouble began was told so at once.
    const isNews = this.trouble === undefined;
    this.trouble = reason;
    if (isNews)
      for (const uid of [...this.queue.keys()]) this.reports.get(uid)?.({ type: 'stalled', reason });
  }
}
