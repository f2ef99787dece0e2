import { createInterface } from 'node:readline';
import type { Message } from '../../bus/message.js';
import { ControlClient } from '../../service/control-client.js';
import { RelayError } from '../../util/errors.js';
import { UsageError } from '../usage.js';
import { say, sayJson, sayTable } from './output.js';

type Row = [id: string, name: string, third: string];

function digitsOf(given: string): string {
  const pin = given.replace(/[\s-]/g, '');
  if (!/^\d{6}$/.test(pin)) throw new UsageError('A PIN is six digits');
  return pin;
}

async function askForPin(): Promise<string> {
  process.stderr.write('PIN shown on the other machine: ');
  for await (const line of createInterface({ input: process.stdin })) return line;
  throw new UsageError('No PIN was given');
}

async function open(control: ControlClient, givenPin: string | undefined): Promise<string> {
  let wake = (): void => undefined;
  const failures = new Map<unknown, unknown>();
  control.onSignal(({ member, body }: Message) => {
    if (member === 'PairingFailed') failures.set(body[0], body[1]);
    wake();
  });
  const [session, everywhere, pin] = await control.call<[string, string, string]>('OpenPairing', 's', [
    givenPin === undefined ? '' : digitsOf(givenPin),
  ]);
  const word = (id: string): string => (id.includes('[') ? `'${id}'` : id);
  ['On the other machine, run:', '', `    notify-relayctl pair ${word(everywhere)}`, ''].forEach((line) =>
    say(line),
  );
  if (everywhere !== session)
    say(`(One of the addresses is enough, and an older version takes no more: ${word(session)})`);
  say(`and enter the PIN ${pin}. Waiting…`);

  const gone = control.gone();
  for (;;) {
    const news = new Promise<void>((resolve) => (wake = resolve));
    const [state, name] = await control.call<[string, string]>('GetPairingStatus', 's', [session]);
    if (state === 'completed') return name;
    if (state !== 'pending')
      throw new RelayError(
        'failed',
        `Pairing failed: ${(failures.get(session) as string | undefined) ?? state}`,
      );
    await Promise.race([news, gone]);
  }
}

async function answer(
  control: ControlClient,
  session: string,
  givenPin: string | undefined,
): Promise<string> {
  await control.call('GetStatus');
  const [id] = await control.call<[string]>('RespondToPairing', 'ss', [
    session,
    digitsOf(givenPin ?? (await askForPin())),
  ]);
  const [devices] = await control.call<[Row[]]>('ListPairedDevices');
  return devices.find(([deviceId]) => deviceId === id)?.[1] ?? id;
}

export async function pair(session: string | undefined, pin: string | undefined): Promise<void> {
  const control = await ControlClient.connect();
  say(`Paired with ${await (session === undefined ? open(control, pin) : answer(control, session, pin))}.`);
}

export async function devices(json: boolean): Promise<void> {
  const [all] = await (await ControlClient.connect()).call<[Row[]]>('ListPairedDevices');
  if (json) return sayJson(all.map(([id, name, lastSeen]) => ({ device_id: id, name, last_seen: lastSeen })));
  if (all.length === 0) return say('No machine is paired. "notify-relayctl pair" begins.');
  sayTable([['NAME', 'DEVICE ID', 'LAST SEEN'], ...all.map(([id, name, lastSeen]) => [name, id, lastSeen])]);
}

export async function unpair(device: string): Promise<void> {
  const control = await ControlClient.connect();
  const [all] = await control.call<[Row[]]>('ListPairedDevices');
  const [first, ...others] = all.filter(
    ([id, name]) => name === device.normalize('NFC') || (device.length >= 6 && id.startsWith(device)),
  );
  if (!first)
    throw new RelayError(
      'not-found',
      `No paired machine is called ${device}; "notify-relayctl devices" lists them`,
    );
  if (others.length > 0)
    throw new RelayError('invalid', `Several paired machines are called ${device}; give the device id`);
  await control.call('UnpairDevice', 's', [first[0]]);
  say(`Unpaired ${first[1]}.`);
}
