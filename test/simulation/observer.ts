// Judges a simulated world by what its user and its apps could know. It imports nothing, so it shares no logic with
// the relay: the figures below are the manual's.

const READ_MS = 1000;
const PRESUMED_SEEN_MS = 5000;
/** For a link to be found dead, be dialled again, and carry what it had kept. */
const HEALING_MS = 45_000;
/** For news to cross two working links. */
const NEWS_MS = 500;

/** The simulation begins at 08:00 UTC. */
export const START_MINUTE = 8 * 60;
export const MIDNIGHT_MS = 16 * 3_600_000;

const numbersIn = (text) => [...text.matchAll(/#(\d+)#/g)].map(([, number]) => Number(number));

export class Observer {
  things = new Map();
  /** By machine and id. */
  ids = new Map();
  /** By machine: what it has drawn since its user was last away. */
  before = new Map();
  /** When news could not travel. */
  outages = [];
  /** The times of summaries' places that name nothing, and only count. */
  counted = [];
  /** By machine, the messages that the server has confirmed. */
  spent = new Map();
  violations = [];
  tally = {
    accepted: 0,
    faults: 0,
    pauses: 0,
    buzzes: 0,
    unknownRepeats: 0,
    seen: 0,
    phoned: 0,
    listed: 0,
    answered: 0,
  };

  constructor(public time) {}

  violate(thing, rule) {
    this.violations.push({ number: thing.number, rule, at: this.time.now });
  }

  accepted(facts) {
    const key = `${facts.host.name} ${facts.id}`;
    const thing = { ...facts, at: this.time.now, publications: [], sightings: [] };
    const id = this.ids.get(key) ?? { ends: 0, answers: 0 };
    if (id.thing && !facts.isReplacement) this.violate(thing, 'its id had been handed out before');
    if (id.thing) id.thing.isVoid = true;
    this.ids.set(key, Object.assign(id, { thing, answers: 0, ends: 0 }));
    this.things.set(thing.number, Object.assign(thing, { idState: id }));
    this.tally.accepted++;
  }

  takenBack(host, id) {
    this.ids.get(`${host.name} ${id}`).thing.isVoid = true;
  }

  askerExited(host, id) {
    const state = this.ids.get(`${host.name} ${id}`);
    state.hasNoListener = state.thing.isVoid = true;
  }

  ended(host, id) {
    const state = this.ids.get(`${host.name} ${id}`);
    state.endedAt = this.time.now;
    if (++state.ends > 1) this.violate(state.thing, 'its id ended twice');
  }

  answered(host, id) {
    const state = this.ids.get(`${host.name} ${id}`);
    this.tally.answered++;
    state.thing.isAnswered = true;
    if (state.ends > 0) this.violate(state.thing, 'it was answered after its id had ended');
    if (++state.answers > 1 && state.thing.kind === 'question')
      this.violate(state.thing, 'it was answered twice');
  }

  drawn(host, { summary, body, uid }) {
    const { now } = this.time;
    for (const thing of numbersIn(summary + body).map((number) => this.things.get(number))) {
      if (thing.staysHome && thing.host.hasDesktop && host !== thing.host)
        this.violate(thing, 'a route kept it at home, yet it left');
      // A notice that names it, or that shows its text again.
      if (!summary.includes('#') || !uid.startsWith(thing.host.name) || !uid.endsWith(`-${thing.id}`)) {
        thing.isListed = true;
        continue;
      }
      thing.isDrawn = true;
      // Such a daemon has a list of its own.
      thing.isListed ||= host.persists;
      const isIdle = host.seesInput && now - host.lastInputAt >= host.idleAfterMs;
      const isVisible = !host.isLocked && !isIdle;
      const popup = { thing, at: now, isVisible, isSure: isVisible && !host.seemsLocked };
      this.before.set(host, [...(this.before.get(host) ?? []), popup]);
      if (!host.seesInput)
        this.time.after(PRESUMED_SEEN_MS - 1, () => (thing.isPresumedSeen ||= !host.isLocked));
    }
    const unnamed = summary.includes('phone') ? 0 : Number(/^(\d+) earlier/.exec(body)?.[1] ?? 0);
    this.counted.push(...Array(unnamed).fill(now));
  }

  input(host) {
    const { now } = this.time;
    const hadLeft = now - host.lastInputAt >= host.idleAfterMs;
    const popups = this.before.get(host) ?? [];
    const shown = new Set(
      host.run?.screen.drawn.flatMap(({ notification }) => numbersIn(notification.summary)),
    );
    for (const { thing, at, isVisible, isSure } of popups.filter(({ at }) => now - at >= READ_MS)) {
      thing.isSeen ||= (isVisible && !hadLeft) || shown.has(thing.number);
      // The relay cannot have missed this one.
      if (isSure && !hadLeft && host.seesInput && now - at > READ_MS + 10)
        thing.sightings.push({ host, run: host.run, at: now });
    }
    // Whatever is still on the screen is read now.
    for (const number of shown)
      this.things.get(number).isSeen ||= !popups.some(({ thing }) => thing.number === number);
    const rest = popups.filter(({ at }) => now - at < READ_MS);
    this.before.set(
      host,
      hadLeft ? rest.map((popup) => ({ ...popup, isVisible: false, isSure: false })) : rest,
    );
  }

  dealtWith(host, { summary }) {
    for (const thing of numbersIn(summary).map((number) => this.things.get(number))) thing.isSeen = true;
  }

  locked(host) {
    this.before.delete(host);
  }

  unlocked(host) {
    const shown = host.run?.screen.drawn.flatMap(({ notification }) => numbersIn(notification.summary));
    for (const popup of this.before.get(host) ?? []) popup.isVisible ||= shown?.includes(popup.thing.number);
    if (host.seesInput) return;
    this.time.after(PRESUMED_SEEN_MS - 1, () => {
      for (const { notification } of host.isLocked ? [] : (host.run?.screen.drawn ?? []))
        this.dealtWith(host, notification);
    });
  }

  /** Input after this need not count for what was drawn before. */
  interrupted(host) {
    for (const popup of this.before.get(host) ?? []) popup.isSure = false;
  }

  fault(ms, stopsNews) {
    this.tally.faults++;
    if (stopsNews) this.outages.push({ from: this.time.now, to: this.time.now + ms + HEALING_MS });
  }

  hadOutageSince(time) {
    return this.outages.some(({ to }) => to >= time);
  }

  /** The user has paused the phone at this machine, for this long. 0 resumes. */
  paused(host, ms) {
    this.pause = { host, from: this.time.now, to: this.time.now + ms };
    this.tally.pauses++;
  }

  /** The rule that a message which is not critical breaks by going now, if any. */
  whyQuiet(host, { quietHours }) {
    const { now } = this.time;
    const { pause } = this;
    const hasHeard =
      pause?.host === host || (pause?.from < now - NEWS_MS && !this.hadOutageSince(pause.from));
    if (hasHeard && now < pause.to - NEWS_MS && !this.hadOutageSince(pause.from - HEALING_MS))
      return 'during a pause';
    const minute = (START_MINUTE + Math.floor(now / 60_000)) % 1440;
    return quietHours && minute >= quietHours.from && minute < quietHours.to
      ? 'during quiet hours'
      : undefined;
  }

  published(host, text, urgency) {
    const { now } = this.time;
    const publication = { host, confirmed: new Set() };
    this.tally.buzzes++;
    const settings = host.world.phoneSettings;
    const whyQuiet = urgency === 'critical' ? undefined : this.whyQuiet(host, settings);
    const isOverLimit = (this.spent.get(host) ?? 0) >= settings.dailyLimit && now < MIDNIGHT_MS;
    for (const thing of numbersIn(text).map((number) => this.things.get(number))) {
      if (whyQuiet) this.violate(thing, `it buzzed ${whyQuiet}`);
      if (isOverLimit) this.violate(thing, 'it buzzed beyond the daily limit');
      if (thing.staysHome && thing.host.hasDesktop)
        this.violate(thing, 'a route kept it at home, yet it buzzed');
      // A machine cannot know what another did beyond a broken link.
      const isKnown = (earlier) =>
        earlier.confirmed.has(thing.number) && (earlier.host === host || !this.hadOutageSince(thing.at));
      if (thing.publications.some(isKnown)) this.violate(thing, 'it buzzed twice');
      else if (thing.publications.length > 0) this.tally.unknownRepeats++;
      thing.publications.push(publication);

      const isAsked =
        thing.kind === 'question' &&
        !(thing.idState.endedAt < now - NEWS_MS && !this.hadOutageSince(thing.idState.endedAt));
      const hasArrived = (seen) =>
        (seen.host === host && (host === thing.host || seen.run === host.run)) ||
        (seen.at < now - NEWS_MS && !this.hadOutageSince(seen.at));
      const isQuiet = thing.kind !== 'passing' && !isAsked;
      if (isQuiet && thing.sightings.some(hasArrived))
        this.violate(thing, 'it buzzed after it had been seen');
    }
    return publication;
  }

  confirmed(publication, text) {
    this.spent.set(publication.host, (this.spent.get(publication.host) ?? 0) + 1);
    // The relay takes no notice of what it has taken back meanwhile.
    for (const number of numbersIn(text))
      if (publication.host.owes(number)) publication.confirmed.add(number);
  }

  /** The user has been away for a while, and nothing is broken. */
  checkAway() {
    for (const thing of this.things.values()) {
      if (thing.isVoid || thing.isAnswered || !thing.host.hasPhone || thing.staysHome) continue;
      const isOpenQuestion = thing.kind === 'question' && thing.idState.ends === 0;
      const isMissed =
        !['passing', 'transient'].includes(thing.kind) &&
        !thing.isSeen &&
        !thing.isPresumedSeen &&
        !thing.isListed;
      if (thing.publications.length > 0) continue;
      if (isOpenQuestion || (isMissed && !this.counted.some((at) => at > thing.at)))
        this.violate(thing, 'it did not follow to the phone');
    }
  }

  /** The user has been back at this desktop for a while, and nothing is broken. */
  checkBack(host) {
    const shown = host.run.screen.drawn.filter(({ notification }) => notification.actions.length > 0);
    const numbers = shown.flatMap(({ notification }) => numbersIn(notification.summary));
    for (const { thing, ends } of this.ids.values()) {
      const isOpenQuestion = thing.kind === 'question' && ends === 0 && !thing.isVoid && !thing.isAnswered;
      if (isOpenQuestion && !numbers.includes(thing.number))
        this.violate(thing, `it did not follow to ${host.name}`);
    }
  }

  /** The user has been back at every desktop, and nothing is broken. */
  checkNothingLost() {
    const counted = [...this.counted];
    for (const thing of this.things.values()) {
      const isPhoned = thing.publications.length > 0;
      const isSeen = thing.isSeen || thing.isPresumedSeen || thing.isAnswered;
      for (const [name, holds] of Object.entries({ seen: isSeen, phoned: isPhoned, listed: thing.isListed }))
        this.tally[name] += Number(!!holds);
      if (thing.isVoid || thing.kind === 'transient' || isSeen || isPhoned || thing.isListed) continue;
      if (thing.kind === 'passing' && thing.isDrawn) continue;
      const place = counted.findIndex((at) => at > thing.at);
      if (place < 0) this.violate(thing, 'it was lost');
      else counted.splice(place, 1);
    }
  }

  /** More than a day later. */
  checkAllEnded() {
    for (const { thing, ends, hasNoListener } of this.ids.values())
      if (ends === 0 && !hasNoListener) this.violate(thing, 'its id never ended');
  }
}
