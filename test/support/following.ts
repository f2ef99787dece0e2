import { type } from './display.js';
import { freePort } from './machine.js';
import { Ntfy } from './ntfy.js';
import { headless, seesPeers, withDunst } from './scenes.js';
import { eventually, waitFor } from './wait.js';

/** A script that waits for an answer. */
export const ask = (machine, summary, buttons = ['yes=Deploy', 'no=Cancel']) =>
  machine.spawn('notify-send', ['-u', 'critical', ...buttons.flatMap((button) => ['-A', button]), summary]);

/** dunstctl presses a button only if there is no other. */
export const ONLY_YES = ['yes=Deploy'];

export const answerOf = async (asking) => (await asking.exited, asking.stdout);

export const displays = (dunst, count) => eventually(async () => expect(await dunst.displayed()).toBe(count));

export async function stepsOf(machine, summary) {
  return (await machine.list('GetHistory')).findLast((entry) => entry.summary === summary).steps;
}

export const takesStep = (machine, summary, pattern) =>
  waitFor(async () => (await stepsOf(machine, summary)).some((step) => pattern.test(step)));

/** Types at the desk until the machine that sent it counts it as seen. */
export const read = (desk, summary, sender = desk, input = type) =>
  waitFor(
    async () => (await input(desk), (await stepsOf(sender, summary)).some((step) => step.startsWith('seen'))),
  );

/** Whatever the machine was going to publish comes before this. @returns the titles before it */
export async function buzzesOf(machine, ntfy) {
  const marker = `marker ${ntfy.messages.length}`;
  await machine.send(marker);
  await ntfy.gets(marker);
  return ntfy.titles.filter((title) => !title.startsWith('marker'));
}

export async function pairable(config = {}) {
  return { pairing: { listen: `127.0.0.1:${await freePort()}` }, ...config };
}

export async function pair(first, second) {
  const [session] = await first.control('InitiatePairing', 's', '123456');
  await second.control('RespondToPairing', 'ss', session, '123456');
}

/** A server with no desktop, paired with a laptop that runs dunst. Both have the phone. */
export async function serverAndLaptop(phone = { actions: true }, kind?) {
  const ntfy = await Ntfy.start(kind);
  const server = await headless(await pairable({ channels: ntfy.channel(phone) }), 'server');
  const { machine: laptop, dunst } = await withDunst(
    await pairable({ channels: ntfy.channel(phone) }),
    'laptop',
  );
  await pair(server, laptop);
  await seesPeers(server, { laptop: true });
  return { ntfy, server, laptop, dunst };
}

export async function askOnPhone(machine, ntfy) {
  const asking = ask(machine, 'Deploy?');
  await takesStep(machine, 'Deploy?', /delivered to phone/);
  return { asking, ...(await ntfy.gets('Deploy?')) };
}
