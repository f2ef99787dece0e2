import type { Route } from '../core/routing/routes.js';
import { messageOf } from '../util/errors.js';
import { ok, problem, warning, type Finding } from '../util/finding.js';
import { folded } from '../util/text.js';
import type { Loaded } from './load.js';
import type { Settings } from './settings.js';

const CHECK = 'configuration';
const RELOAD = 'run "notify-relayctl reload".';

/** By the key that a user would look for. */
function changedKeys(inForce: Settings, current: Settings): string[] {
  const names: Record<string, string> = { phones: 'channels', desktop: 'channels', catchUp: 'catch_up' };
  const text = (value: unknown): string =>
    JSON.stringify(value, (key, inner: unknown) =>
      key === 'missingFile' ? undefined : inner instanceof Map ? [...inner] : inner,
    );
  const changed = (Object.keys(current) as (keyof Settings)[]).filter(
    (key) => text(current[key]) !== text(inForce[key]),
  );
  return [...new Set(changed.map((key) => names[key] ?? key))];
}

export function checkRoutes(routes: readonly Route[], peerNames: readonly string[]): Finding[] {
  const named = routes.flatMap(({ channels }) =>
    channels.flatMap((name) => /^forward:(.*)/.exec(name)?.[1] ?? []),
  );
  const remedy = 'Unless it is merely away, use a name that "notify-relayctl peers" lists.';
  return [...new Set(named)]
    .filter((name) => !peerNames.map(folded).includes(folded(name)))
    .map((name) => warning('routes', `No peer is called ${name} at present`, remedy));
}

/** Judges the configuration as it is now, and against what a running relay has in force. */
export async function reviewConfiguration(loading: Promise<Loaded>, inForce?: Loaded): Promise<Finding[]> {
  try {
    const { settings, warnings, file } = await loading;
    const changed = inForce ? changedKeys(inForce.settings, settings) : [];
    return [
      changed.length > 0
        ? problem(
            CHECK,
            `${file ?? 'It'} differs from what the running relay has read, in: ${changed.join(', ')}`,
            `To apply it, ${RELOAD}`,
          )
        : ok(
            CHECK,
            file
              ? `${file} is valid${inForce ? ', and in force' : ''}`
              : 'There is no file, and none is needed',
          ),
      ...warnings.map((text) => warning(CHECK, text, `Change the configuration, then ${RELOAD}`)),
    ];
  } catch (error) {
    return messageOf(error)
      .split('\n')
      .map((line) => problem(CHECK, line, `Correct it, then ${RELOAD}`));
  }
}
