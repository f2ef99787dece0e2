import type { Method } from '../bus/exported-object.js';
import type { Quiet } from '../channels/outbox/quiet.js';
import { DURATION_FORM, parseDuration } from '../util/duration.js';
import { RelayError } from '../util/errors.js';

/** The control interface's members for pausing and muting. */
export function quietMethods(quiet: Quiet): Record<string, Method> {
  return {
    Pause: ([duration]: [string]) => {
      const ms = duration === '' ? Infinity : parseDuration(duration);
      if (ms === undefined) throw new RelayError('invalid', `The duration must be ${DURATION_FORM}`);
      quiet.pauseFor(ms);
      return [];
    },
    Resume: () => (quiet.pauseFor(0), []),
    Mute: ([app]: [string]) => (quiet.mute(app), []),
    Unmute: ([app]: [string]) => [quiet.unmute(app)],
    ListMuted: () => [quiet.mutedApps],
  };
}

export function quietStatus({ pausedUntil, mutedApps }: Quiet): Record<string, string> {
  const until = pausedUntil === Infinity ? 'resume' : pausedUntil && new Date(pausedUntil).toISOString();
  return { paused_until: until || '', muted: mutedApps.join(', ') };
}
