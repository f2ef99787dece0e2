import { MessageType, methodCall } from '../../../bus/message.js';
import { NOTIFICATIONS } from '../../../bus/names.js';
import type { Abilities } from '../../../core/routing/channel.js';
import { within } from '../../../system/clock.js';
import { SECOND } from '../../../util/units.js';
import { VERSION } from '../../../util/version.js';
import type { DaemonLink } from '../daemon-link.js';

export interface Profile {
  readonly capabilities: readonly string[];
  /** Name, vendor, version, and version of the specification. */
  readonly information: readonly string[];
}

/** With no desktop: what the relay can carry to a phone or a peer. */
const OWN_PROFILE: Profile = {
  capabilities: [
    'actions',
    'body',
    'body-hyperlinks',
    'body-markup',
    'icon-static',
    'inline-reply',
    'persistence',
  ],
  information: ['notify-relay', 'notify-relay', VERSION, '1.2'],
};

const SHOWS_POPUPS: Abilities = {
  leaveMachine: false,
  reportExpiry: true,
  keepTrying: false,
  findUser: false,
};
const KEEPS_POPUPS: Abilities = { ...SHOWS_POPUPS, persist: true };

/** Many clients ask once and keep the answer, so it is worth a wait for a daemon that is starting. */
const STARTUP_WAIT_MS = 3 * SECOND;

/** What the daemon says of itself, remembered so that a frozen or sleeping one blocks nobody. */
export class DaemonProfile {
  known: Profile | undefined;
  private arrival: Promise<unknown> = Promise.resolve();
  private arrive: () => void = () => undefined;

  get current(): Profile {
    return this.known ?? OWN_PROFILE;
  }

  get abilities(): Abilities {
    return this.known?.capabilities.includes('persistence') ? KEEPS_POPUPS : SHOWS_POPUPS;
  }

  /** It can bring a closed popup back, under its old id. */
  get hasHistory(): boolean {
    return ['dunst', 'mako'].includes(this.known?.information[0] ?? '');
  }

  /** It runs the user's scripts, and tells them its own ids. */
  get runsScripts(): boolean {
    return this.hasHistory || this.known?.information[0] === 'SwayNotificationCenter';
  }

  /** How many calls may be in flight. What lies beyond them can still be merged or withdrawn. */
  get window(): number {
    // dunst flushes its connection after each call, on GLib's pool of ten threads, and each flush needs one more
    // thread to finish. With ten calls at once it stops answering, for minutes.
    return (this.known?.information[0] ?? 'dunst') === 'dunst' ? 4 : 256;
  }

  async get(): Promise<Profile> {
    await this.arrival;
    return this.current;
  }

  /** @param expected whether another daemon is on its way */
  reset(expected: boolean): void {
    this.arrive();
    this.known = undefined;
    if (expected)
      this.arrival = within(STARTUP_WAIT_MS, new Promise<void>((resolve) => (this.arrive = resolve)));
  }

  stopWaiting(): void {
    this.arrive();
  }

  ask(link: DaemonLink, answered: () => void): void {
    const parts: { -readonly [Key in keyof Profile]?: Profile[Key] } = {};
    const collect = (member: string, signature: string, key: keyof Profile): void =>
      link.request(methodCall(NOTIFICATIONS, member), ({ type, body, ...reply }) => {
        const valid = type === MessageType.reply && reply.signature === signature;
        parts[key] = valid ? (body.flat() as string[]) : OWN_PROFILE[key];
        if (!parts.capabilities || !parts.information) return;
        this.known = { capabilities: parts.capabilities, information: parts.information };
        this.arrive();
        answered();
      });
    collect('GetCapabilities', 'as', 'capabilities');
    collect('GetServerInformation', 'ssss', 'information');
  }
}
