import { ControlClient } from '../../service/control-client.js';
import { describeTime } from '../../system/local-time.js';
import { DURATION_FORM, parseDuration } from '../../util/duration.js';
import { RelayError } from '../../util/errors.js';
import { UsageError } from '../usage.js';
import { say, sayJson } from './output.js';

export async function pause(duration: string | undefined): Promise<void> {
  const ms = duration === undefined ? undefined : parseDuration(duration);
  if (duration !== undefined && ms === undefined)
    throw new UsageError(`The duration must be ${DURATION_FORM}`);
  await (await ControlClient.connect()).call('Pause', 's', [duration ?? '']);
  const until = ms === undefined ? '"notify-relayctl resume"' : describeTime(Date.now() + ms, Date.now());
  say(
    `Only critical notifications go to the phone until ${until}. The rest follow then, unless you have seen them.`,
  );
}

export async function resume(): Promise<void> {
  await (await ControlClient.connect()).call('Resume');
  say('The phone is no longer paused.');
}

export async function mute(app: string | undefined, json: boolean): Promise<void> {
  const control = await ControlClient.connect();
  if (app !== undefined) await control.call('Mute', 's', [app]);
  const [apps] = await control.call<[string[]]>('ListMuted');
  if (json) sayJson(apps);
  else if (app !== undefined) say(`${app} stays off the phone until "notify-relayctl unmute".`);
  else if (apps.length === 0) say('No app is muted.');
  else apps.forEach((name) => say(name));
}

export async function unmute(app: string): Promise<void> {
  const [wasMuted] = await (await ControlClient.connect()).call<[boolean]>('Unmute', 's', [app]);
  if (!wasMuted)
    throw new RelayError('not-found', `${app} is not muted. "notify-relayctl mute" lists those that are`);
  say(`${app} reaches the phone again.`);
}
