import { urgencyOf } from '../../src/core/notification/hints.js';

/** A desktop daemon behind its channel. It lasts for one run of the relay. */
export class Screen {
  name = 'dbus';
  key = 'desktop';
  waiting = 0;
  popups = new Map();

  constructor(
    public host,
    public clock,
  ) {
    this.can = {
      leaveMachine: false,
      reportExpiry: true,
      keepTrying: false,
      findUser: false,
      persist: host.persists,
    };
  }

  refusal() {}

  show(notification, report) {
    const { uid, revision, expireTimeout } = notification;
    const popup = { notification, report, isDrawn: false };
    const isCurrent = () => this.popups.get(uid) === popup;
    this.popups.set(uid, popup);
    this.clock.after(this.host.world.dice.span(2, 200), () => {
      if (!isCurrent()) return;
      popup.isDrawn = true;
      this.host.world.observer.drawn(this.host, notification);
      popup.report?.({ type: 'delivered', revision });
      const usualMs = urgencyOf(notification) === 'critical' ? this.host.criticalMs : 8000;
      const lifeMs = expireTimeout < 0 ? usualMs : expireTimeout;
      if (lifeMs > 0) this.clock.after(lifeMs, () => isCurrent() && this.close(popup, 1));
    });
  }

  withdraw(uid) {
    this.popups.delete(uid);
  }

  forget(uid) {
    if (this.popups.has(uid)) this.popups.get(uid).report = undefined;
  }

  get drawn() {
    return [...this.popups.values()].filter(({ isDrawn }) => isDrawn);
  }

  click(popup, key) {
    popup.report?.({ type: 'action', key });
    if (this.popups.get(popup.notification.uid) === popup) this.close(popup, 2);
  }

  close(popup, reason) {
    this.popups.delete(popup.notification.uid);
    popup.report?.({ type: 'closed', reason });
  }

  crash() {
    const all = [...this.popups.values()];
    this.popups.clear();
    for (const { report } of all) report?.({ type: 'lost' });
  }
}
