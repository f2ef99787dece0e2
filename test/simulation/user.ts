/** Someone who goes from desk to desk and away, types, reads, clicks, and answers on the phone. */
export class User {
  at;

  constructor(public world) {}

  arrive(host) {
    const { observer, trace } = this.world;
    trace?.(`the user comes to ${host.name}`);
    this.at = host;
    // The password.
    if (host.isLocked) host.input();
    host.setLocked(false);
    observer.unlocked(host);
    this.type();
  }

  leave(locks) {
    const { at: host, world } = this;
    if (!host) return;
    world.trace?.(`the user ${locks ? 'locks' : 'walks away from'} ${host.name}`);
    this.at = undefined;
    if (locks) this.lock(host);
  }

  lock(host) {
    host.setLocked(true);
    this.world.observer.locked(host);
  }

  type() {
    const { at: host, world } = this;
    if (!host || host.isAsleep) return;
    world.observer.input(host);
    host.input();
  }

  /** Clicks or dismisses one of the popups before them. */
  dealWith(popup) {
    const { at: host, world } = this;
    this.type();
    const { screen } = host.run;
    if (!screen.drawn.includes(popup)) return;
    const key = world.dice.pick([...popup.notification.actions, undefined])?.key;
    world.trace?.(`the user ${key ? 'clicks' : 'dismisses'} ${popup.notification.summary} on ${host.name}`);
    world.observer.dealtWith(host, popup.notification);
    if (key) screen.click(popup, key);
    else screen.close(popup, 2);
  }

  get popups() {
    return this.at?.isUp ? this.at.run.screen.drawn : [];
  }

  pause(ms, host = this.at) {
    if (!host?.isUp) return;
    this.world.trace?.(`the user pauses the phone for ${ms} ms on ${host.name}`);
    this.world.observer.paused(host, ms);
    host.run.quiet.pauseFor(ms);
  }

  /** One moment of work, or of being away. */
  act() {
    const { dice, server, trace } = this.world;
    const popup = dice.pick(this.popups);
    const uid = dice.pick([...server.buttons.keys()]);
    if (popup && dice.chance(0.2)) this.dealWith(popup);
    else if (uid && dice.chance(this.at ? 0.02 : 0.1)) {
      trace?.(`the user presses a button of ${uid}`);
      server.press(uid);
    } else this.type();
  }

  move() {
    const { dice, hosts } = this.world;
    const desk = dice.pick(hosts.filter(({ hasDesktop, isAsleep }) => hasDesktop && !isAsleep));
    if (this.at && dice.chance(0.5)) this.type();
    if (this.at) this.leave(dice.chance(0.7));
    else if (desk) this.arrive(desk);
  }
}
