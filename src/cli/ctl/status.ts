import { ControlClient } from '../../service/control-client.js';
import { peerState, type PeerRecord } from '../../service/records.js';
import type { Problem } from '../../util/problems.js';
import { say, sayJson, sayTable } from './output.js';

export async function status(json: boolean): Promise<void> {
  const control = await ControlClient.connect();
  const [all] = await control.call<[Record<string, string>]>('GetStatus');
  if (json) return sayJson(all);
  sayTable(Object.entries(all).filter(([key, value]) => value !== '' && key !== 'problems'));
  await sayProblems(control);
}

export async function reload(): Promise<void> {
  const control = await ControlClient.connect();
  await control.call('Reload');
  say('Reloaded.');
  await sayProblems(control);
}

async function sayProblems(control: ControlClient): Promise<void> {
  for (const { part, message, remedy } of await control.list<Problem>('ListProblems'))
    say(`problem: ${part}: ${message}. ${remedy}`);
}

export async function peers(json: boolean): Promise<void> {
  const all = await (await ControlClient.connect()).list<PeerRecord>('ListPeers');
  if (json) return sayJson(all);
  if (all.length === 0) return say('There are no peers. "notify-relayctl pair" links another machine.');
  sayTable([
    ['NAME', 'KIND', 'STATE', 'PRIORITY'],
    ...all.map((peer) => [peer.name, peer.kind, peerState(peer), String(peer.priority ?? '-')]),
  ]);
}
