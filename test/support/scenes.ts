import { Dunst } from './display.js';
import { Machine } from './machine.js';
import { Ntfy } from './ntfy.js';
import { Recorder } from './recorder.js';
import { eventually } from './wait.js';

/** A relay that has adopted a running dunst. */
export async function withDunst(config = {}, name?) {
  const machine = await Machine.create(name);
  const dunst = await Dunst.start(machine);
  await machine.startRelay(config);
  return { machine, dunst };
}

export async function withDunstAndPhone(config = {}, phone = {}) {
  const ntfy = await Ntfy.start();
  return { ntfy, ...(await withDunst({ channels: ntfy.channel(phone), ...config })) };
}

export async function withRecorder(config = {}, name?) {
  const machine = await Machine.create(name);
  const recorder = new Recorder(machine);
  await machine.startRelay({ ...config, channels: { ...recorder.channels, ...config.channels } });
  return { machine, recorder };
}

/** A relay with no desktop. */
export async function headless(config = {}, name?) {
  const machine = await Machine.create(name);
  await machine.startRelay(config);
  return machine;
}

export const dialling = (machine, extra = {}) => ({ type: 'outbound', host: machine.socket, ...extra });

/** Waits until the machine's linked peers are exactly these, as { name: unlocked }. */
export function seesPeers(machine, expected, timeoutMs?) {
  return eventually(async () => {
    const linked = (await machine.list('ListPeers')).filter(
      ({ connected, responsive }) => connected && responsive,
    );
    const seen = JSON.stringify(linked.map(({ name, unlocked }) => [name, unlocked]).sort());
    if (seen !== JSON.stringify(Object.entries(expected).sort()))
      throw new Error(`${machine.name} sees ${seen}\n${machine.relay.stderr}`);
  }, timeoutMs);
}
