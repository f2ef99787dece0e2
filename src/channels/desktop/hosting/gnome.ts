import type { Answer, Bus } from '../../../bus/connection.js';
import { errorTo, MessageFlag, methodCall, type Message } from '../../../bus/message.js';
import { BUS, NameFlag, NOTIFICATIONS } from '../../../bus/names.js';
import { until } from '../../../system/clock.js';
import { dictionary, typed, type Dictionary } from '../../../util/typed.js';
import { SECOND } from '../../../util/units.js';
import { BusLink } from './bus-link.js';

export const GNOME_SHELL = 'org.gnome.Shell';
/** The other name of the helper that owns the notification name and relays to the shell. */
export const GNOME_HELPER = 'org.gnome.Shell.Notifications';

const HINTS_INDEX = 6;

/**
 * The helper will not give up the notification name, but it quits on losing its other one. Started again, it
 * queues behind the relay, and so takes over the moment that the relay exits.
 */
export async function takeOverFromHelper(bus: Bus): Promise<void> {
  await bus.requestName(NOTIFICATIONS.destination);
  await bus.requestName(GNOME_HELPER, NameFlag.replaceExisting | NameFlag.doNotQueue);
  await until(3 * SECOND, async () => (await bus.ownerOf(NOTIFICATIONS.destination)) === bus.uniqueName);
  await bus.releaseName(GNOME_HELPER);
  bus.send({ ...methodCall(BUS, 'StartServiceByName', 'su', [GNOME_HELPER, 0]), flags: MessageFlag.noReply });
}

/** Calls the shell as its helper would, naming the app's process so that the popup belongs to the app. */
export class GnomeLink extends BusLink {
  private order: Promise<void> = Promise.resolve();

  override request(call: Message, answer?: Answer, app?: string): void {
    const pid = call.member === 'Notify' && app ? this.bus.pidOf(app) : undefined;
    this.order = this.order
      .then(async () => super.request(call.member === 'Notify' ? withPid(call, await pid) : call, answer))
      .catch((error) => answer?.(errorTo(call, error)));
  }
}

function withPid(call: Message, pid: number | undefined): Message {
  const hints = dictionary(Object.entries(call.body[HINTS_INDEX] as Dictionary));
  // A short-lived sender may have left the bus; libnotify says its pid itself. GNOME 43 needs some pid to reply.
  const claimed = Number(hints['sender-pid']?.value);
  const hint = typed('u', pid ?? (claimed >>> 0 === claimed ? claimed : process.pid));
  hints['sender-pid'] = hints['x-shell-sender-pid'] = hint;
  // From GNOME 46, this one would tie the popup to a connection that the shell does not see it come from.
  delete hints['x-shell-sender'];
  return { ...call, body: call.body.with(HINTS_INDEX, hints) };
}
